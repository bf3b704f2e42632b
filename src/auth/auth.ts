import { expectBoolean, expectOptions, expectText, expectTokens } from '../checks/arguments.js';
import { Emitter } from '../events/emitter.js';
import type { Party, TokenDescription, Tokens, Verdict } from '../index.js';
import { readAbilities } from './abilities.js';
import { AuthToken, type Grant, partyOf, plainOf } from './auth-token.js';
import { Logins, type Pair, refused } from './logins.js';
import { type AuthOptions, type IssueOptions, type PairOptions, type RotateOptions, readLifetimes } from './options.js';
import { type Lifetimes, Storage } from './storage.js';

export interface AuthEvents {
  authenticated: { readonly token: AuthToken };
  /** A replaced refresh token came back after its grace. Its login has been ended. */
  reused: { readonly token: AuthToken; readonly reason: 'reused' };
}

type Core = Pick<Tokens, 'partition' | 'refer' | 'load'>;

/** Issues and checks access, refresh and API tokens. */
export class Auth {
  readonly #core: Core;
  readonly #lifetimes: Lifetimes;
  readonly #keepAccessTokens: boolean;
  readonly #storage: Storage;
  readonly #logins: Logins;
  readonly #events = new Emitter<AuthEvents>(['authenticated', 'reused']);

  /** @internal */
  constructor(core: Core, options: AuthOptions) {
    this.#core = core;
    this.#lifetimes = readLifetimes(options);
    this.#keepAccessTokens = expectBoolean(options.keepAccessTokens ?? false, 'keepAccessTokens');
    this.#storage = new Storage(core, this.#lifetimes);
    this.#logins = new Logins(this.#storage, this.#lifetimes, (token) =>
      this.#events.emit('reused', { token: new AuthToken(token, 'refresh'), reason: 'reused' }, token.id),
    );
  }

  /** Starts a login. */
  async issuePair(subject: Party, options: PairOptions = {}): Promise<Pair> {
    expectOptions(options, ['name', 'abilities'], 'issuePair()');
    return this.#logins.start(this.#details(subject, options));
  }

  /** Trades a refresh token for the next pair, or throws `TokenError` with status 401. */
  async rotate(refreshToken: unknown, options: RotateOptions = {}): Promise<Pair> {
    expectOptions(options, ['keepAccessTokens'], 'rotate()');
    const keep = expectBoolean(options.keepAccessTokens ?? this.#keepAccessTokens, 'keepAccessTokens');
    const id = this.#storage
      .of('refresh')
      .format.read(refreshToken instanceof AuthToken ? plainOf(refreshToken) : refreshToken);
    if (id === null) throw refused('not_found');
    return this.#logins.rotate(id, keep);
  }

  /** A token that stands alone, such as an API token. It is returned this once. */
  async issue(subject: Party, options: IssueOptions = {}): Promise<string> {
    expectOptions(options, ['type', 'name', 'abilities', 'until', 'replacing'], 'issue()');
    const { type = 'api', replacing = false } = options;
    if (type === 'refresh') throw new TypeError('A refresh token belongs to a login. Call issuePair().');
    const { until = type === 'access' ? `${this.#lifetimes.access}ms` : undefined } = options;

    const grant = { ...this.#details(subject, options), login: null };
    const described = this.#storage.of(type).tokens.for(grant.party).with(grant);
    const token = until === undefined ? described.forever() : described.until(until);
    return (await (expectBoolean(replacing, 'replacing') ? token.replacing() : token)).id;
  }

  /** The token, or why it is refused. `type` defaults to `'access'`. */
  async check(presented: unknown, options: { type?: string | undefined } = {}): Promise<Verdict<AuthToken>> {
    expectOptions(options, ['type'], 'authenticate()');
    const { type = 'access' } = options;
    const { tokens, format } = this.#storage.of(type);
    const id = format.read(presented);
    if (id === null) return { ok: false, reason: 'not_found' };

    const verdict = await (type === 'refresh' ? this.#logins.check(id) : tokens.check(id));
    if (!verdict.ok) return { ok: false, reason: verdict.reason };
    const token = new AuthToken(verdict.token, type, id);
    this.#events.emit('authenticated', { token }, id);
    return { ok: true, token };
  }

  /** One read of the store for a live token, and none for junk. */
  async authenticate(presented: unknown, options?: { type?: string | undefined }): Promise<AuthToken | null> {
    return (await this.check(presented, options)).token ?? null;
  }

  /** The token's subject as a loaded model: `null` if it is gone, `undefined` if it is not a registered model. */
  userOf(token: AuthToken): Promise<unknown> {
    return this.#core.load(partyOf(token));
  }

  /** A row for each live login, of type `'refresh'`, and one for each token that stands alone. Newest first. */
  async list(subject: Party): Promise<AuthToken[]> {
    const match = { subject: this.#core.refer(subject, 'The subject') };
    const [logins, alone] = await Promise.all([this.#storage.logins.list(match), this.#standingAlone(match)]);
    const rows = [
      ...logins.map((login) => new AuthToken(login, 'refresh')),
      ...alone.map((token) => new AuthToken(token, token.purpose as string)),
    ];
    return rows.sort((a, b) => b.createdAt.getTime() - a.createdAt.getTime());
  }

  /** Ends one row of `list(subject)`. Another subject's handle does nothing. */
  async revoke(subject: Party, handle: string): Promise<boolean> {
    const match = { subject: this.#core.refer(subject, 'The subject') };
    // A dead login counts too, so that a logout which an outage cut short can be repeated.
    const { token: login } = await this.#storage.logins.check(expectText(handle, 'handle'), match);
    if (login) return this.#logins.end(login.id);
    return (await this.#storage.all.revokeAll({ ...match, handle })) > 0;
  }

  /** Logs out: ends every token of one login. Says whether the login was alive. */
  async revokeGroup(group: string): Promise<boolean> {
    return this.#logins.end(expectText(group, 'group'));
  }

  /** Logs out everywhere, and ends API tokens too. Says how many rows of `list(subject)` that ended. */
  async revokeAll(subject: Party): Promise<number> {
    const match = { subject: this.#core.refer(subject, 'The subject') };
    const logins = await this.#storage.logins.revokeAll(match);
    const alone = await this.#standingAlone(match);
    await this.#storage.all.revokeAll(match);
    return logins + alone.length;
  }

  /** Returns a function that unsubscribes. */
  on<Name extends keyof AuthEvents>(name: Name, listener: (event: AuthEvents[Name]) => unknown): () => void {
    return this.#events.on(name, listener);
  }

  #details(subject: Party, { name, abilities }: PairOptions): Omit<Grant, 'login'> {
    return {
      party: this.#core.refer(subject, 'The subject'),
      name: name === undefined ? null : expectText(name, 'name'),
      abilities: readAbilities(abilities),
    };
  }

  async #standingAlone(match: { subject: Party }): Promise<TokenDescription<Grant>[]> {
    const tokens = (await this.#storage.all.list(match)) as TokenDescription<Grant>[];
    return tokens.filter((token) => token.payload.login === null);
  }
}

/**
 * @example
 * const auth = createAuth(tokens, { access: '10m', refresh: '7d' });
 * const pair = await auth.issuePair('user:1', { name: 'laptop', abilities: ['posts:read'] });
 * const who = await auth.authenticate(pair.accessToken);
 */
export function createAuth(tokens: Core, options: AuthOptions = {}): Auth {
  expectTokens(tokens, 'createAuth()');
  return new Auth(tokens, options);
}
