import type { Store } from '../../stores/contract/store.js';
import { expectAtMost, expectOptions } from '../checks/arguments.js';
import { Builder, type Chosen } from './builder.js';
import type * as Options from './config/options.js';
import { layerSettings, partitionSettings, purposeSettings, rootSettings, type Settings } from './config/settings.js';
import type { SpendDescription, TokenDescription } from './description.js';
import { toMilliseconds } from './expiry/duration.js';
import { parseUntil, type When } from './expiry/until.js';
import type { Hashing } from './ids/keys.js';
import { type Observer, perform } from './in-flight.js';
import type { Models, Party, Ref } from './models.js';
import { type CopyCounts, type CopyOptions, copyTokens } from './operations/copying.js';
import { locateRow, readQuery } from './operations/locating.js';
import * as managing from './operations/managing.js';
import * as querying from './operations/querying.js';
import { refundToken } from './operations/refunding.js';
import { checkToken, readHold, readSpend, spendToken, useToken } from './operations/spending.js';
import { spendAllTokens } from './operations/spending-all.js';
import { erasePerson, pruneTokens, purgePartition, scanTokens } from './operations/sweeping.js';
import type { LayerName } from './partitions.js';
import type { StandardSchema } from './payload/standard-schema.js';
import type { NoModels, Snapshot } from './payload/types.js';
import type { Action } from './pending-work.js';
import { createRule, type Rule } from './rule.js';
import { callStore } from './store/call-store.js';
import type { Token, TokenEvents } from './token.js';
import { orFail, type SpendAllVerdict, type SpendVerdict, type Verdict } from './verdict.js';

const ONE_OPTIONS_OBJECT = 'A spend takes an id and one more argument. Write { amount: 2, subject: … }.';
const ONLY_IF_THEIRS = "To touch only someone's own token, find it first with { subject }.";

type Loaded<Payload, M> = Token<Snapshot<Payload, M>>;
type Listed<Payload, M> = TokenDescription<Snapshot<Payload, M>>;
/** The id is `null` for a token that was hashed, or whose unusual id was stored by a release before 0.3. */
type WithId<Payload, M> = Listed<Payload, M> & { readonly id: string | null };
type Walk<Item> = AsyncGenerator<Item, void, undefined>;

/**
 * Creates, uses and manages tokens: the root that `createTokens()` returns, or one of its purposes or partitions.
 * You can pass any value from a request as an id. A value that cannot be an id is refused as `not_found`.
 */
export class Tokens<Payload = unknown, M = NoModels, Input = Payload> {
  readonly #settings: Settings;
  /** The settings that this object's partitions inherit. */
  readonly #root: Settings;
  readonly #builder: Builder<Payload, Input>;

  /** @internal */
  constructor(settings: Settings, root: Settings = settings) {
    this.#settings = settings;
    this.#root = root;
    this.#builder = new Builder(settings);
  }

  // Creating. Any of the builder's steps can start a chain.

  /**
   * Sets when the token expires: a duration such as `'15m'` or `'7 days'`, a phrase such as `'end of friday'`, a `Date`,
   * or a number of minutes.
   *
   * @example
   * await tokens.until('15m').with({ user: 7 });
   * @throws `RangeError` if the time cannot be read, or is in the past.
   */
  until(...args: [when: When]): Builder<Payload, Input> {
    return this.#builder.until(...args);
  }
  /** Sets when the token starts. Before that, it is refused as `not_started`. Takes what `until` takes, or a past time. */
  from(...args: [when: When]): Builder<Payload, Input> {
    return this.#builder.from(...args);
  }
  /** Makes a token that never expires. It lasts until it is used up, revoked or destroyed. */
  forever(...args: []): Builder<Payload, Input> {
    return this.#builder.forever(...args);
  }
  /** Sets how many times the token is granted. The default is 1, and `Infinity` means no limit. */
  tries(...args: [count: number]): Builder<Payload, Input> {
    return this.#builder.tries(...args);
  }
  /** Sets how many tries each actor (`by`) may spend or hold in all, or `Infinity`. By default, each actor spends once. */
  perActor(...args: [count: number]): Builder<Payload, Input> {
    return this.#builder.perActor(...args);
  }
  /**
   * Sets the payload, which is the data that you get back when the token is used.
   *
   * @example
   * await tokens.until('1d').with({ team: 42, role: 'admin' });
   * @throws `TypeError` if the payload cannot be stored, such as a function.
   */
  with<Given extends Input>(
    ...args: [payload: Chosen<Input, Given>]
  ): Builder<unknown extends Input ? Given : Payload, Input> {
    return this.#builder.with<Given>(...args);
  }
  /** Sets a custom id. Creation throws `ERR_TOKEN_EXISTS` if a token with this id is still stored. */
  as(...args: [id: string | (() => string)]): Builder<Payload, Input> {
    return this.#builder.as(...args);
  }
  /** Sets the subject, which is who may act. It is only enforced by a call that passes `{ subject }`. */
  for(...args: [subject: Party]): Builder<Payload, Input> {
    return this.#builder.for(...args);
  }
  /** Sets the resource, which is what the action applies to. It is only enforced by a call that passes `{ resource }`. */
  about(...args: [resource: Party]): Builder<Payload, Input> {
    return this.#builder.about(...args);
  }
  /** Revokes this purpose's earlier tokens with the same subject and resource, when the new token is created. */
  replacing(...args: []): Builder<Payload, Input> {
    return this.#builder.replacing(...args);
  }
  /**
   * Puts the token within a shared limit, which is another token. Each spend or hold takes the same amount from both, or
   * from neither. `by` is the actor on the limit, and defaults to the `by` of each spend.
   *
   * @example
   * const seats = await teams.forever().tries(10);
   * const invite = await invites.within(seats).with({ role: 'admin' });
   */
  within(...args: [limit: TokenDescription, options?: Options.WithinOptions]): Builder<Payload, Input> {
    return this.#builder.within(...args);
  }
  /**
   * Creates a token with the default lifetime and tries.
   *
   * @throws `TypeError` if no expiry is set, and `TokenStoreError` if the store fails.
   */
  create(...args: []): Promise<Token<Snapshot<Payload>>> {
    return this.#builder.create(...args);
  }
  /**
   * Creates this many tokens, or one token for each of these ids, and returns them. An id that exists is skipped, so an
   * interrupted run can be repeated.
   *
   * @example
   * const codes = await vouchers.about('sale:spring').createMany(50_000);
   * @throws `TokenStoreError` if the store fails. The error's `created` lists the tokens that were stored.
   */
  createMany(...args: [countOrIds: number | Iterable<string>]): Promise<Token<Snapshot<Payload>>[]> {
    return this.#builder.createMany(...args);
  }

  // Spending.

  /**
   * Returns a verdict on whether a spend would be granted, and if not, why. Spends nothing.
   * The verdict is an object and therefore always truthy, so read `ok`.
   *
   * @example
   * const { ok, reason } = await invites.check(id);
   * @throws `TokenStoreError` if the store fails. An outage is never reported as a refusal.
   */
  async check(id: unknown, match?: Options.SpendOptions): Promise<Verdict<Loaded<Payload, M>>> {
    expectAtMost(arguments, 2, 'check()');
    return this.#check(id, match, 'check');
  }

  /**
   * Returns the token if a spend would be granted, and otherwise `null`. Spends nothing.
   *
   * @example
   * const invite = await invites.find(id);
   * @throws `TokenStoreError` if the store fails. An outage is never reported as a refusal.
   */
  async find(id: unknown, match?: Options.SpendOptions): Promise<Loaded<Payload, M> | null> {
    expectAtMost(arguments, 2, 'find()');
    const verdict = await this.#check(id, match, 'find');
    return verdict.ok ? verdict.token : null;
  }

  /**
   * Like `find`, but throws if the token is refused.
   *
   * @throws `TokenError` with the reason, or `TokenStoreError` if the store fails.
   */
  async findOrFail(id: unknown, match?: Options.SpendOptions): Promise<Loaded<Payload, M>> {
    expectAtMost(arguments, 2, 'findOrFail()');
    return orFail<Loaded<Payload, M>>(await this.#check(id, match, 'find'));
  }

  /**
   * Spends one try, or `amount` tries. Returns the token with its remaining tries, or `null` if the spend is refused.
   *
   * @example
   * const invite = await invites.consume(id, { by: user.id });
   * @throws `TokenStoreError` if the store fails. An outage is never reported as a refusal.
   */
  async consume(id: unknown, options?: number | Options.SpendOptions): Promise<Loaded<Payload, M> | null> {
    expectAtMost(arguments, 2, 'consume()', ONE_OPTIONS_OBJECT);
    const verdict = await spendToken(this.#settings, id, readSpend(this.#settings, options, 'consume()'), 'consume');
    return verdict.ok ? (verdict.token as Loaded<Payload, M>) : null;
  }

  /**
   * Like `consume`, but throws if the spend is refused.
   *
   * @throws `TokenError` with the reason, or `TokenStoreError` if the store fails.
   */
  async consumeOrFail(id: unknown, options?: number | Options.SpendOptions): Promise<Loaded<Payload, M>> {
    expectAtMost(arguments, 2, 'consumeOrFail()', ONE_OPTIONS_OBJECT);
    const spend = readSpend(this.#settings, options, 'consumeOrFail()');
    return orFail<Token>(await spendToken(this.#settings, id, spend, 'consume')) as Loaded<Payload, M>;
  }

  /**
   * Spends like `consume`, and returns a verdict with the `amount` taken or the `reason` for the refusal.
   * The verdict is an object and therefore always truthy, so read `ok`.
   *
   * @example
   * const { ok, reason, amount } = await cards.spend(code, { upTo: 4000, spendKey: order.id });
   * @throws `TokenStoreError` if the store fails. An outage is never reported as a refusal.
   */
  async spend(id: unknown, options?: number | Options.SpendOptions): Promise<SpendVerdict<Loaded<Payload, M>>> {
    expectAtMost(arguments, 2, 'spend()', ONE_OPTIONS_OBJECT);
    return spendToken(this.#settings, id, readSpend(this.#settings, options, 'spend()'), 'spend') as Promise<never>;
  }

  /**
   * Spends up to 20 tokens of one store together: all of them, or none. After a failure, call it again with the same
   * `spendKey`. The verdict is an object and therefore always truthy, so read `ok`.
   *
   * @example
   * const items = [{ tokens: cards, id: cardId, upTo: 4000 }, { tokens: coupons, id: code }];
   * const { ok, spends } = await tokens.spendAll(items, { spendKey: order.id });
   * @throws `TokenStoreError` if the store fails. An outage is never reported as a refusal.
   */
  async spendAll(items: readonly Options.SpendAllItem[], options: Options.SpendAllOptions): Promise<SpendAllVerdict> {
    expectAtMost(arguments, 2, 'spendAll()');
    return spendAllTokens(this.#settings, items, options, (tokens) => Object(tokens).ownSettings?.());
  }

  /**
   * Spends, runs the action, and gives the try back if the action throws. A thrown redirect counts as success. So does a
   * returned `Response` of any status, so throw the `Response` to get the try back.
   *
   * @example
   * await invites.use(id, (invite) => addMember(invite.payload.team));
   * @throws `TokenError` if the token is refused, `TokenStoreError` if the store fails, or the action's own error.
   */
  async use<Result>(
    id: unknown,
    action: (token: Loaded<Payload, M>) => Result | PromiseLike<Result>,
    options?: Options.UseOptions<Snapshot<Payload, M>>,
  ): Promise<Result> {
    expectAtMost(arguments, 3, 'use()');
    const tracked = this.#settings.inFlight.startAction();
    try {
      return await useToken(this.#settings, tracked, id, action as () => Result, options as Options.UseOptions);
    } finally {
      tracked.end();
    }
  }

  /**
   * Sets tries aside under a `spendKey` until a time. Spending with the same key, actor and amount confirms the hold, and
   * holding again moves its time. The verdict is an object and therefore always truthy, so read `ok`.
   *
   * @example
   * const { ok, reason } = await coupons.hold(code, { spendKey: order.id, by: order.customer, until: '15m' });
   * @throws `TokenStoreError` if the store fails. An outage is never reported as a refusal.
   */
  async hold(id: unknown, options: Options.HoldOptions): Promise<Verdict<Loaded<Payload, M>>> {
    expectAtMost(arguments, 2, 'hold()');
    return (await spendToken(this.#settings, id, readHold(this.#settings, options), 'hold')) as SpendVerdict<
      Loaded<Payload, M>
    >;
  }

  /**
   * Releases a hold or refunds a spend, from any later request. It never gives back more than was taken. Returns `false`
   * if nothing changed.
   *
   * @example
   * await coupons.refund(code, { spendKey: order.id });
   * @throws `TokenStoreError` if the store fails. With a `changeKey`, the call is safe to repeat.
   */
  async refund(idOrRow: unknown, options: Options.RefundOptions | Options.RefundByKeyOptions): Promise<boolean> {
    expectAtMost(arguments, 2, 'refund()');
    return refundToken(this.#settings, idOrRow, options);
  }

  /** Returns a Standard Schema that validates a token's id in a form field, without spending. */
  rule(options: Options.RuleOptions = {}): Rule {
    expectAtMost(arguments, 1, 'rule()');
    const spend = readSpend(this.#settings, options, 'rule()', ['messages']);
    return createRule(
      async (id) => (await checkToken(this.#settings, id, spend, 'check')).reason ?? null,
      options.messages,
    );
  }

  // Querying. A parameter named `idOrRow` also accepts a row from `list`, `iterate` or `scan`.

  /**
   * Returns the live tokens of a subject or a resource, newest first. The rows only have ids with `ids: true`.
   *
   * @example
   * const rows = await invites.list({ resource: 'team:42' });
   * @throws `TokenStoreError` if the store fails.
   */
  list(filter: Options.ListFilter & { ids: true }): Promise<WithId<Payload, M>[]>;
  /**
   * Returns the live tokens of a subject or a resource, newest first, as rows without ids.
   *
   * @example
   * const rows = await invites.list({ resource: 'team:42' });
   * @throws `TokenStoreError` if the store fails.
   */
  list(filter: Options.ListFilter): Promise<TokenDescription<Snapshot<Payload, M>>[]>;
  async list(filter: Options.ListFilter): Promise<TokenDescription[]> {
    expectAtMost(arguments, 1, 'list()');
    const listing = querying.readListing(this.#settings, filter, 'list()');
    return perform(this.#settings, 'list', null, () => querying.listTokens(this.#settings, listing), 'read');
  }

  /** Yields the same rows as `list`, in no particular order, and keeps only one page in memory. */
  iterate(filter: Options.ListFilter & { ids: true }): Walk<WithId<Payload, M>>;
  /** Yields the same rows as `list`, in no particular order, and keeps only one page in memory. */
  iterate(filter: Options.ListFilter): Walk<Listed<Payload, M>>;
  iterate(filter: Options.ListFilter): Walk<TokenDescription> {
    expectAtMost(arguments, 1, 'iterate()');
    return querying.iterateTokens(this.#settings, querying.readListing(this.#settings, filter, 'iterate()'));
  }

  /** Counts the active, used-up and expired tokens of a subject or a resource. Revoked tokens are not counted. */
  async count(match: Options.Match): Promise<querying.TokenCounts> {
    expectAtMost(arguments, 1, 'count()');
    const query = readQuery(this.#settings, match, 'count()');
    return perform(this.#settings, 'count', null, () => querying.countTokens(this.#settings, query), 'read');
  }

  /** Yields a row for every remembered token, including revoked tokens and those with no subject. Reads the whole store. */
  scan(): Walk<Listed<Payload, M>> {
    expectAtMost(arguments, 0, 'scan()');
    return scanTokens(this.#settings) as Walk<Listed<Payload, M>>;
  }

  /** Yields the actors who have spent with `by` and were not refunded. The order does not reveal who spent first. */
  actors(idOrRow: unknown): Walk<string> {
    expectAtMost(arguments, 1, 'actors()');
    return querying.actorsOf(this.#settings, locateRow(this.#settings, idOrRow));
  }

  /** Yields each named spend and live hold of a token, and for each actor the sum of the spends with no key. */
  spends(idOrRow: unknown): Walk<SpendDescription> {
    expectAtMost(arguments, 1, 'spends()');
    return querying.spendsOf(this.#settings, locateRow(this.#settings, idOrRow));
  }

  // Managing.

  /**
   * Changes a token atomically, and returns its new state. Returns `null` if the token is unknown, revoked or expired.
   *
   * @example
   * await invites.update(id, { addTries: 2, until: 'end of friday' });
   * @throws `TokenStoreError` if the store fails. With a `changeKey`, the call is safe to repeat.
   */
  async update(idOrRow: unknown, change: Options.UpdateOptions): Promise<Listed<Payload, M> | null> {
    expectAtMost(arguments, 2, 'update()');
    return (await managing.updateToken(this.#settings, idOrRow, change)) as Listed<Payload, M> | null;
  }

  /** Updates every token of a subject or a resource, and returns how many tokens were changed. */
  async updateAll(match: Options.Match, change: Options.UpdateOptions): Promise<number> {
    expectAtMost(arguments, 2, 'updateAll()');
    return managing.updateAllTokens(this.#settings, readQuery(this.#settings, match, 'updateAll()'), change);
  }

  /** Moves a live token's expiry later, never earlier. Returns whether the token is alive. */
  async extend(idOrRow: unknown, when: When): Promise<boolean> {
    expectAtMost(arguments, 2, 'extend()');
    return managing.extendToken(this.#settings, idOrRow, when);
  }

  /**
   * Ends the token. From then on it is refused as `revoked`. Returns whether the token was alive.
   *
   * @example
   * await invites.revoke(id);
   * @throws `TokenStoreError` if the store fails.
   */
  async revoke(idOrRow: unknown): Promise<boolean> {
    expectAtMost(arguments, 1, 'revoke()', ONLY_IF_THEIRS);
    return managing.revokeToken(this.#settings, idOrRow);
  }

  /** Revokes the tokens of a subject or a resource, and returns how many of them were alive. */
  async revokeAll(filter: Options.RevokeFilter): Promise<number> {
    expectAtMost(arguments, 1, 'revokeAll()');
    const query = readQuery(this.#settings, filter, 'revokeAll()', ['handle']);
    return perform(this.#settings, 'revokeAll', null, () => managing.revokeAllTokens(this.#settings, query));
  }

  /** Removes the token from the store at once, so it becomes `not_found`. Returns whether the token existed. */
  async destroy(idOrRow: unknown): Promise<boolean> {
    expectAtMost(arguments, 1, 'destroy()', ONLY_IF_THEIRS);
    return managing.destroyToken(this.#settings, idOrRow);
  }

  /** Removes lapsed holds, and all tokens under this prefix that are past their retention. Returns how many tokens it removed. */
  async prune(): Promise<number> {
    expectAtMost(arguments, 0, 'prune()');
    return perform(this.#settings, 'prune', 'no token', () => pruneTokens(this.#settings));
  }

  /** Removes all of this partition's data, including logins, codes and inner partitions. Returns how many records it removed. */
  async purge(): Promise<number> {
    expectAtMost(arguments, 0, 'purge()');
    return perform(this.#settings, 'purge', null, () => purgePartition(this.#settings));
  }

  /** Removes a person's tokens from this partition and all within it, and their name and notes from other tokens. */
  async erase(subject: Party): Promise<number> {
    expectAtMost(arguments, 1, 'erase()');
    const person = this.#settings.models.nameOf(subject, 'The subject');
    return perform(this.#settings, 'erase', null, () => erasePerson(this.#settings, person));
  }

  /**
   * Copies everything under this prefix to another store, given as an object, a name or a URL. Needs no secret, and can be
   * interrupted and run again. A token that differs in the target is left unchanged, unless `overwrite` is set.
   *
   * @example
   * const { copied, different } = await tokens.copyTo('sqlite:backup.db');
   * @throws `RangeError` if the target is this store, and `TokenStoreError` if either store fails.
   */
  async copyTo(target: Store | string, options: CopyOptions = {}): Promise<CopyCounts> {
    expectAtMost(arguments, 2, 'copyTo()');
    return perform(this.#settings, 'copyTo', 'no token', () => copyTokens(this.#settings, target, options));
  }

  // Other views of the same store, and the store itself.

  /** Adds a listener for an event, and returns a function that removes it. The root also receives its purposes' events. */
  on<Name extends keyof TokenEvents>(
    name: Name,
    listener: (event: TokenEvents<Snapshot<Payload, M>>[Name]) => unknown,
  ): () => void {
    expectAtMost(arguments, 2, 'on()');
    return this.#settings.events.on(name, listener as (event: TokenEvents[Name]) => unknown);
  }

  /** Returns the tokens of one kind, with their own defaults. The payload is validated by the Standard Schema in `schema`. */
  purpose<In, Out>(
    name: string,
    options: Options.PurposeOptions & { schema: StandardSchema<In, Out> },
  ): Tokens<Out, M, In>;
  /**
   * Returns the tokens of one kind, with their own defaults and payload type. An id of one purpose is unknown to others.
   *
   * @example
   * const invites = tokens.purpose<{ team: number }>('invite', { until: '7d', tries: 3 });
   */
  purpose<P = unknown>(
    name: string,
    options?: Options.PurposeOptions & { schema?: StandardSchema<unknown, P> },
  ): Tokens<P, M>;
  purpose(name: string, options: Options.PurposeOptions = {}): Tokens<unknown, M> {
    expectAtMost(arguments, 2, 'purpose()');
    return new Tokens(purposeSettings(this.#settings, name, options), this.#root);
  }

  /** Returns a separate set of tokens on the same store, such as a tenant's. It does not inherit the default `until`. */
  partition(name: string, options: Options.PartitionOptions = {}): Tokens {
    expectAtMost(arguments, 2, 'partition()');
    return new Tokens(partitionSettings(this.#settings, this.#root, name, options));
  }

  /** Returns the same tokens on another store, given by name or as an object. `null` selects the default store. */
  store(store: Store | string | null): Tokens<Payload, M, Input> {
    expectAtMost(arguments, 1, 'store()');
    return this.withSettings(({ stores, prepare }) => ({ store: prepare(stores.resolve(store, 'The store')) }));
  }

  /** Returns the current time in milliseconds, according to the `clock` option. */
  now(): number {
    return this.#settings.clock();
  }

  /** How the id of a new token is stored: as it is (`'none'`), hashed (`'sha256'`), or hashed with the secret (`'hmac'`). */
  get hashing(): Hashing {
    return this.#settings.keys.hashing;
  }

  /** Converts a party to a `ref` if it is a ref or names a registered model. Any other party is returned as a string. */
  refer(party: Party, what = 'The party'): Ref | string {
    return this.#settings.models.refer(party, what);
  }

  /** Loads the registered model that a party names. Returns `null` if the model is gone, and `undefined` if none is named. */
  async load(party: Party): Promise<unknown> {
    const target = this.refer(party);
    const { models } = this.#settings;
    return typeof target !== 'string' && models.has(target.type) ? models.load(target) : undefined;
  }

  /** Checks that the store answers, and returns a warning for each setting that could lose or revive a token. */
  async diagnose(): Promise<readonly string[]> {
    const settings = this.#settings;
    return callStore(settings, settings.clock(), [], (call) => settings.store.diagnose?.(call) ?? []);
  }

  /** Waits for the calls, actions and refunds in progress, and then closes the connections that were opened from URLs. */
  async close(options?: Options.CloseOptions): Promise<void> {
    // When `close` is a signal's listener, its argument is the signal's name.
    const given = Object(options).constructor?.name === 'Object' ? (options ?? {}) : {};
    expectOptions(given, ['timeout'], 'close()');
    const { inFlight, stores } = this.#settings;
    await inFlight.close(toMilliseconds(given.timeout ?? '10s', 'timeout'), () => stores.close());
  }

  #check(
    id: unknown,
    match: Options.SpendOptions | undefined,
    operation: string,
  ): Promise<SpendVerdict<Loaded<Payload, M>>> {
    return checkToken(this.#settings, id, readSpend(this.#settings, match, 'A lookup'), operation) as Promise<never>;
  }

  // For the layers.

  /** @internal Returns a layer's partition, which no call of `partition()` can reach. */
  layer(name: LayerName, options: Options.PartitionOptions): Tokens {
    return new Tokens(layerSettings(this.#settings, this.#root, name, options));
  }

  /** @internal Reads a time as `until()` does, by this object's clock and time zone. */
  timeOf(when: When): Date {
    return new Date(parseUntil(when)(this.#settings.clock(), this.#settings.zone));
  }

  /** @internal `close()` waits until the returned action is ended. */
  startAction(): Action {
    return this.#settings.inFlight.startAction();
  }

  /** @internal Wraps every call of this root, its purposes and its partitions. */
  observe(observer: Observer | undefined): void {
    this.#settings.inFlight.observer = observer;
  }

  /** @internal For `spendAll()`, whose items may come from another copy of this package. */
  ownSettings(): Settings {
    return this.#settings;
  }

  /** @internal */
  withSettings(change: (settings: Settings) => Partial<Settings>): Tokens<Payload, M, Input> {
    return new Tokens({ ...this.#settings, ...change(this.#settings) }, { ...this.#root, ...change(this.#root) });
  }
}

/**
 * Returns the object that creates, spends and manages tokens. With no `store` option, tokens are kept in memory.
 *
 * @example
 * const tokens = createTokens({ store: 'redis://localhost:6379' });
 * const invite = await tokens.until('1d').tries(3).with({ team: 42 });
 * @throws `TypeError` or `RangeError` if an option is invalid. It does not connect until the first call.
 */
export function createTokens<M extends Models = NoModels>(options: Options.TokensOptions<M> = {}): Tokens<unknown, M> {
  return new Tokens(rootSettings(options));
}
