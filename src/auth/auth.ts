import { expectAtMost, expectBoolean, expectOptions, expectText, expectTokens } from '../checks/arguments.js';
import { Emitter } from '../events/emitter.js';
import { type Observe, observing } from '../events/observing.js';
import type { Party, Ref, Tokens, Verdict, When } from '../index.js';
import { readAbilities } from './abilities.js';
import { AuthToken, type Details, partyOf, plainOf } from './auth-token.js';
import { Holdings, LastUses } from './holdings.js';
import { Logins, refused } from './logins.js';
import type { AuthOptions, AuthSettings, GrantOptions, IssueOptions, PairOptions, RotateOptions } from './options.js';
import { readLifetime, readName, readSettings } from './options.js';
import type { Pair } from './pair.js';
import { type Changes, Rotation } from './rotation/rotation.js';
import { Storage } from './storage.js';

export interface AuthEvents {
  authenticated: { readonly token: AuthToken };
  /** A refresh token showed that two parties hold its login, which has been ended. It fires once for a login. */
  reused: { readonly token: AuthToken; readonly reason: 'reused' };
}

type Core = Pick<Tokens, 'partition' | 'refer' | 'load'>;

/** Issues and checks access, refresh and API tokens. */
export class Auth {
  readonly #core: Core;
  readonly #settings: AuthSettings;
  readonly #storage: Storage;
  readonly #logins: Logins;
  readonly #rotation: Rotation;
  readonly #uses: LastUses | null;
  readonly #holdings: Holdings;
  readonly #observe: Observe;
  readonly #events = new Emitter<AuthEvents>(['authenticated', 'reused']);

  /** @internal */
  constructor(core: Core, settings: AuthSettings) {
    const storage = new Storage(core, settings);
    this.#core = core;
    this.#observe = observing(storage.all);
    this.#settings = settings;
    this.#storage = storage;
    this.#logins = new Logins(storage, settings);
    this.#rotation = new Rotation(storage, this.#logins, settings, (token) =>
      this.#events.emit('reused', { token: new AuthToken(token, 'refresh'), reason: 'reused' }, token.id),
    );
    this.#uses = settings.trackUse === null ? null : new LastUses(storage.uses, settings.trackUse);
    this.#holdings = new Holdings(storage, this.#logins, this.#uses);
  }

  /** Starts a login. */
  async issuePair(subject: Party, options: PairOptions = {}): Promise<Pair> {
    expectAtMost(arguments, 2, 'issuePair()');
    expectOptions(options, ['name', 'abilities', 'refresh'], 'issuePair()');
    const refresh = options.refresh === undefined ? undefined : readLifetime(options.refresh, 'refresh');
    const details = this.#details(subject, options);
    return this.#observe('auth.issuePair', () => this.#logins.start(details, refresh));
  }

  /** Trades a refresh token for the next pair, or throws `TokenError` with status 401. */
  async rotate(refreshToken: unknown, options: RotateOptions = {}): Promise<Pair> {
    expectAtMost(arguments, 2, 'rotate()');
    expectOptions(options, ['keepAccessTokens', 'abilities'], 'rotate()');
    const changes = {
      keepAccessTokens: expectBoolean(options.keepAccessTokens ?? this.#settings.keepAccessTokens, 'keepAccessTokens'),
      abilities: options.abilities === undefined ? undefined : readAbilities(options.abilities),
    };
    return this.#observe('auth.rotate', () => this.#rotate(refreshToken, changes));
  }

  async #rotate(refreshToken: unknown, changes: Changes): Promise<Pair> {
    const { format } = this.#storage.of('refresh');
    const id = format.read(refreshToken instanceof AuthToken ? plainOf(refreshToken) : refreshToken);
    if (id === null) throw refused('not_found');

    const presented = await this.#rotation.detector.present(id);
    if ((await this.#core.load(presented.token.payload.party)) === null) throw refused('not_found');
    return this.#rotation.rotate(presented, changes);
  }

  /** A token that stands alone, such as an API token. It is returned this once. */
  async issue(subject: Party, options: IssueOptions = {}): Promise<string> {
    expectAtMost(arguments, 2, 'issue()');
    expectOptions(options, ['type', 'name', 'abilities', 'until', 'replacing'], 'issue()');
    const { type = 'api', replacing = false } = options;
    if (type === 'refresh') throw new TypeError('A refresh token belongs to a login. Call issuePair().');
    const { until = type === 'access' ? `${this.#settings.access}ms` : undefined } = options;

    const grant = { ...this.#details(subject, options), login: null };
    const described = this.#storage.of(type).tokens.for(grant.party).with(grant);
    const token = until === undefined ? described.forever() : described.until(until);
    const whole = expectBoolean(replacing, 'replacing') ? token.replacing() : token;
    return (await this.#observe('auth.issue', () => whole.create(), type)).id;
  }

  /** The token, or why it is refused. `type` defaults to `'access'`. */
  async check(presented: unknown, options: { type?: string | undefined } = {}): Promise<Verdict<AuthToken>> {
    expectAtMost(arguments, 2, 'check()');
    expectOptions(options, ['type'], 'authenticate()');
    const { type = 'access' } = options;
    // Throws on an invalid type, before telemetry can record the type as an attribute.
    this.#storage.of(type);
    return this.#observe('auth.authenticate', () => this.#check(presented, type), type);
  }

  async #check(presented: unknown, type: string): Promise<Verdict<AuthToken>> {
    const { tokens, format } = this.#storage.of(type);
    const id = format.read(presented);
    if (id === null) return { ok: false, reason: 'not_found' };

    const verdict = await (type === 'refresh' ? this.#rotation.detector.check(id) : tokens.check(id));
    if (!verdict.ok) return { ok: false, reason: verdict.reason };
    const token = new AuthToken(verdict.token, type, id);
    const { access, refresh } = this.#settings;
    this.#uses?.note(token, Math.max(access, verdict.token.payload.login?.refresh ?? refresh));
    this.#events.emit('authenticated', { token }, id);
    return { ok: true, token };
  }

  /** One read of the store for a live token, and none for junk. It does not load the user: `userOf()` does. */
  async authenticate(presented: unknown, options?: { type?: string | undefined }): Promise<AuthToken | null> {
    expectAtMost(arguments, 2, 'authenticate()');
    return (await this.check(presented, options)).token ?? null;
  }

  /** The token's subject as a loaded model: `null` if it is gone, `undefined` if it is not a registered model. */
  async userOf(token: AuthToken): Promise<unknown> {
    expectAtMost(arguments, 1, 'userOf()');
    return this.#core.load(partyOf(token));
  }

  /** A row for each live login, of type `'refresh'`, and one for each token that stands alone. Newest first. */
  async list(subject: Party): Promise<AuthToken[]> {
    expectAtMost(arguments, 1, 'list()');
    return this.#observe('auth.list', () => this.#holdings.list(this.#refer(subject)));
  }

  /** Ends one row of `list(subject)`. Another subject's handle does nothing. */
  async revoke(subject: Party, handle: string): Promise<boolean> {
    expectAtMost(arguments, 2, 'revoke()');
    expectText(handle, 'handle');
    return this.#observe('auth.revoke', () => this.#holdings.revoke(this.#refer(subject), handle));
  }

  /** Logs out: ends every token of one login. Says whether the login was alive. */
  async revokeGroup(group: string): Promise<boolean> {
    expectAtMost(
      arguments,
      1,
      'revokeGroup()',
      "To end a login only if it is a subject's, call revoke(subject, group).",
    );
    expectText(group, 'group');
    return this.#observe('auth.revokeGroup', () => this.#logins.end(group));
  }

  /**
   * Logs out everywhere, and ends API tokens too, but for the row whose handle is `except`. Says how many rows of
   * `list(subject)` that ended.
   */
  async revokeAll(subject: Party, options: { except?: string | undefined } = {}): Promise<number> {
    expectAtMost(arguments, 2, 'revokeAll()');
    expectOptions(options, ['except'], 'revokeAll()');
    const kept = options.except === undefined ? undefined : expectText(options.except, 'except, a handle,');
    return this.#observe('auth.revokeAll', () => this.#holdings.revokeAll(this.#refer(subject), kept));
  }

  /**
   * Lets a token that stands alone run out at this time, unless it would do so sooner. Says whether it is alive.
   *
   * @example
   * await auth.expire('client:billing', oldKey.handle, '24h');
   */
  async expire(subject: Party, handle: string, when: When): Promise<boolean> {
    expectAtMost(arguments, 3, 'expire()');
    expectText(handle, 'handle');
    return this.#observe('auth.expire', () => this.#holdings.expire(this.#refer(subject), handle, when));
  }

  /** Returns a function that unsubscribes. */
  on<Name extends keyof AuthEvents>(name: Name, listener: (event: AuthEvents[Name]) => unknown): () => void {
    expectAtMost(arguments, 2, 'on()');
    return this.#events.on(name, listener);
  }

  #refer(subject: Party): Ref | string {
    return this.#core.refer(subject, 'The subject');
  }

  #details(subject: Party, { name, abilities }: GrantOptions): Details {
    return { party: this.#refer(subject), name: readName(name), abilities: readAbilities(abilities) };
  }
}

/**
 * @example
 * const auth = createAuth(tokens, { rotation: 'forgiving' });
 * const pair = await auth.issuePair('user:1', { name: 'laptop', abilities: ['posts:read'] });
 * const who = await auth.authenticate(pair.accessToken);
 */
export function createAuth(tokens: Core, options: AuthOptions = {}): Auth {
  expectTokens(tokens, 'createAuth()');
  expectAtMost(arguments, 2, 'createAuth()', 'Give one object of options.');
  return new Auth(tokens, readSettings(options));
}
