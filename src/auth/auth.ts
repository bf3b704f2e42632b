import { expectAtMost, expectBoolean, expectOptions, expectText, expectTokens } from '../checks/arguments.js';
import { Emitter } from '../events/emitter.js';
import { type Observe, observing } from '../events/observing.js';
import type { Party, Ref, Tokens, Verdict, When } from '../index.js';
import { readAbilities } from './abilities.js';
import { AuthToken, type Details, partyOf, presentedTextOf } from './auth-token.js';
import { Logins, refused } from './logins.js';
import type { AuthOptions, AuthSettings, GrantOptions, IssueOptions, PairOptions, RotateOptions } from './options.js';
import { readLifetime, readName, readSettings } from './options.js';
import type { Pair } from './pair.js';
import { type Changes, Rotation } from './rotation/rotation.js';
import { Storage } from './storage.js';
import { LastUses, SubjectTokens } from './subject-tokens.js';

export interface AuthEvents {
  /** A token passed `authenticate()`, `check()` or a guard. */
  authenticated: { readonly token: AuthToken };
  /** A replaced refresh token was used again, so the login was revoked as possibly stolen. Fires once per login. */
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
  readonly #subjectTokens: SubjectTokens;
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
    this.#subjectTokens = new SubjectTokens(storage, this.#logins, this.#uses);
  }

  /** Starts a login, and returns its first access token and refresh token. */
  async issuePair(subject: Party, options: PairOptions = {}): Promise<Pair> {
    expectAtMost(arguments, 2, 'issuePair()');
    expectOptions(options, ['name', 'abilities', 'refresh'], 'issuePair()');
    const refresh = options.refresh === undefined ? undefined : readLifetime(options.refresh, 'refresh');
    const details = this.#details(subject, options);
    return this.#observe('auth.issuePair', () => this.#logins.start(details, refresh));
  }

  /**
   * Exchanges a refresh token for a new pair.
   *
   * @throws `TokenError` with status 401 if the token is refused, or `TokenStoreError` if the store is unavailable.
   */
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
    const id = format.read(refreshToken instanceof AuthToken ? presentedTextOf(refreshToken) : refreshToken);
    if (id === null) throw refused('not_found');

    const presented = await this.#rotation.detector.present(id);
    if ((await this.#core.load(presented.token.payload.party)) === null) throw refused('not_found');
    return this.#rotation.rotate(presented, changes);
  }

  /** Returns a new token that belongs to no login, such as an API key. The token cannot be retrieved later. */
  async issue(subject: Party, options: IssueOptions = {}): Promise<string> {
    expectAtMost(arguments, 2, 'issue()');
    expectOptions(options, ['type', 'name', 'abilities', 'until', 'replacing'], 'issue()');
    const { type = 'api', replacing = false } = options;
    if (type === 'refresh') throw new TypeError('A refresh token belongs to a login. Call issuePair().');
    const { until = type === 'access' ? `${this.#settings.access}ms` : undefined } = options;

    const grant = { ...this.#details(subject, options), login: null };
    const builder = this.#storage.of(type).tokens.for(grant.party).with(grant);
    const withExpiry = until === undefined ? builder.forever() : builder.until(until);
    const complete = expectBoolean(replacing, 'replacing') ? withExpiry.replacing() : withExpiry;
    return (await this.#observe('auth.issue', () => complete.create(), type)).id;
  }

  /** Like `authenticate()`, but returns `{ ok, token?, reason? }`. Test `ok`: the result is always an object. */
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
    this.#uses?.record(token, Math.max(access, verdict.token.payload.login?.refresh ?? refresh));
    this.#events.emit('authenticated', { token }, id);
    return { ok: true, token };
  }

  /**
   * Returns the token's details, or `null` if the token is refused. `type` defaults to `'access'`. Does not load the
   * user: call `userOf()` for that. Throws `TokenStoreError` if the store is unavailable.
   */
  async authenticate(presented: unknown, options?: { type?: string | undefined }): Promise<AuthToken | null> {
    expectAtMost(arguments, 2, 'authenticate()');
    return (await this.check(presented, options)).token ?? null;
  }

  /** Loads the token's subject. Returns `null` if the model is gone, or `undefined` if the subject is not a model. */
  async userOf(token: AuthToken): Promise<unknown> {
    expectAtMost(arguments, 1, 'userOf()');
    return this.#core.load(partyOf(token));
  }

  /** Lists the subject's active logins, as rows of type `'refresh'`, and valid tokens from `issue()`. Newest first. */
  async list(subject: Party): Promise<AuthToken[]> {
    expectAtMost(arguments, 1, 'list()');
    return this.#observe('auth.list', () => this.#subjectTokens.list(this.#refer(subject)));
  }

  /** Revokes one row of `list(subject)`, and returns whether the row was active. Ignores another subject's handle. */
  async revoke(subject: Party, handle: string): Promise<boolean> {
    expectAtMost(arguments, 2, 'revoke()');
    expectText(handle, 'handle');
    return this.#observe('auth.revoke', () => this.#subjectTokens.revoke(this.#refer(subject), handle));
  }

  /** Logs out by revoking every token of one login. Returns whether the login was active. */
  async revokeGroup(group: string): Promise<boolean> {
    expectAtMost(
      arguments,
      1,
      'revokeGroup()',
      'To check that the login belongs to a subject, call revoke(subject, group).',
    );
    expectText(group, 'group');
    return this.#observe('auth.revokeGroup', () => this.#logins.end(group));
  }

  /**
   * Revokes all of the subject's logins and API tokens, except the row whose handle is `except`. Returns how many rows
   * of `list(subject)` were revoked.
   */
  async revokeAll(subject: Party, options: { except?: string | undefined } = {}): Promise<number> {
    expectAtMost(arguments, 2, 'revokeAll()');
    expectOptions(options, ['except'], 'revokeAll()');
    const kept = options.except === undefined ? undefined : expectText(options.except, 'except, a handle,');
    return this.#observe('auth.revokeAll', () => this.#subjectTokens.revokeAll(this.#refer(subject), kept));
  }

  /**
   * Makes a token from `issue()` expire at `when`, unless the token expires sooner. Returns whether the token is valid.
   *
   * @example
   * await auth.expire('client:billing', oldKey.handle, '24h');
   */
  async expire(subject: Party, handle: string, when: When): Promise<boolean> {
    expectAtMost(arguments, 3, 'expire()');
    expectText(handle, 'handle');
    return this.#observe('auth.expire', () => this.#subjectTokens.expire(this.#refer(subject), handle, when));
  }

  /** Listens to `'authenticated'` or `'reused'`. Returns a function that unsubscribes. */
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
 * Creates an `Auth`, which issues and checks access, refresh and API tokens on the store of `tokens`.
 *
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
