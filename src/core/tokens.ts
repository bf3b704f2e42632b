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
import { locateRow, readQuery } from './operations/locating.js';
import * as managing from './operations/managing.js';
import * as querying from './operations/querying.js';
import { checkToken, readHold, readSpend, spendToken, useToken } from './operations/spending.js';
import { erasePerson, pruneTokens, purgePartition, scanTokens } from './operations/sweeping.js';
import type { LayerName } from './partitions.js';
import type { StandardSchema } from './payload/standard-schema.js';
import type { NoModels, Snapshot } from './payload/types.js';
import type { Action } from './pending-work.js';
import { createRule, type Rule } from './rule.js';
import { callStore } from './store/call-store.js';
import type { Token, TokenEvents } from './token.js';
import { orFail, type Verdict } from './verdict.js';

const ONE_OPTIONS_OBJECT = 'A spend takes an id and one more argument. Write { amount: 2, subject: … }.';
const ONLY_IF_THEIRS = "To touch only someone's own token, find it first with { subject }.";

type Loaded<Payload, M> = Token<Snapshot<Payload, M>>;
type Listed<Payload, M> = TokenDescription<Snapshot<Payload, M>>;
/** The id is `null` for a token that was hashed, or that an earlier release stored as a digest. */
type WithId<Payload, M> = Listed<Payload, M> & { readonly id: string | null };
type Walk<Item> = AsyncGenerator<Item, void, undefined>;

/**
 * Creates, uses and manages tokens: the root that `createTokens()` returns, or one of its purposes or partitions.
 * An id may be any value, straight from a request: what cannot be one is `not_found`.
 */
export class Tokens<Payload = unknown, M = NoModels, Input = Payload> {
  readonly #settings: Settings;
  /** What this object's partitions take their options from. */
  readonly #root: Settings;
  readonly #builder: Builder<Payload, Input>;

  /** @internal */
  constructor(settings: Settings, root: Settings = settings) {
    this.#settings = settings;
    this.#root = root;
    this.#builder = new Builder(settings);
  }

  // Creating. Any of the builder's steps can start a chain.

  /** The token is dead from this time on. A number counts minutes. */
  until(...args: [when: When]): Builder<Payload, Input> {
    return this.#builder.until(...args);
  }
  /** Until this time the token is refused as `not_started`. */
  from(...args: [when: When]): Builder<Payload, Input> {
    return this.#builder.from(...args);
  }
  forever(...args: []): Builder<Payload, Input> {
    return this.#builder.forever(...args);
  }
  /** How many times it is granted: 1 by default, or `Infinity`. */
  tries(...args: [count: number]): Builder<Payload, Input> {
    return this.#builder.tries(...args);
  }
  /** How many tries each actor may spend or hold in all. */
  perActor(...args: [count: number]): Builder<Payload, Input> {
    return this.#builder.perActor(...args);
  }
  with<Given extends Input>(
    ...args: [payload: Chosen<Input, Given>]
  ): Builder<unknown extends Input ? Given : Payload, Input> {
    return this.#builder.with<Given>(...args);
  }
  /** A custom id. One that is still stored is refused with `ERR_TOKEN_EXISTS`. */
  as(...args: [id: string | (() => string)]): Builder<Payload, Input> {
    return this.#builder.as(...args);
  }
  /** Who may act. Only a `match` enforces it. */
  for(...args: [subject: Party]): Builder<Payload, Input> {
    return this.#builder.for(...args);
  }
  /** What the action is on. Only a `match` enforces it. */
  about(...args: [resource: Party]): Builder<Payload, Input> {
    return this.#builder.about(...args);
  }
  /** Revokes this purpose's earlier tokens for the same subject and resource. */
  replacing(...args: []): Builder<Payload, Input> {
    return this.#builder.replacing(...args);
  }
  create(...args: []): Promise<Token<Snapshot<Payload>>> {
    return this.#builder.create(...args);
  }
  /** Makes so many tokens, or one for each of these ids that does not exist. */
  createMany(...args: [countOrIds: number | Iterable<string>]): Promise<Token<Snapshot<Payload>>[]> {
    return this.#builder.createMany(...args);
  }

  // Spending.

  /** The token, or why it would be refused. Spends nothing. */
  async check(id: unknown, match?: Options.SpendOptions): Promise<Verdict<Loaded<Payload, M>>> {
    expectAtMost(arguments, 2, 'check()');
    return this.#check(id, match, 'check');
  }

  /** The token if a spend would be granted, else `null`. Spends nothing. */
  async find(id: unknown, match?: Options.SpendOptions): Promise<Loaded<Payload, M> | null> {
    expectAtMost(arguments, 2, 'find()');
    const verdict = await this.#check(id, match, 'find');
    return verdict.ok ? verdict.token : null;
  }

  async findOrFail(id: unknown, match?: Options.SpendOptions): Promise<Loaded<Payload, M>> {
    expectAtMost(arguments, 2, 'findOrFail()');
    return orFail(await this.#check(id, match, 'find'));
  }

  /** Spends one try, or all of `amount`. The token with the tries that are left, or `null`. */
  async consume(id: unknown, options?: number | Options.SpendOptions): Promise<Loaded<Payload, M> | null> {
    expectAtMost(arguments, 2, 'consume()', ONE_OPTIONS_OBJECT);
    const verdict = await spendToken(this.#settings, id, readSpend(this.#settings, options, 'consume()'), 'consume');
    return verdict.ok ? (verdict.token as Loaded<Payload, M>) : null;
  }

  async consumeOrFail(id: unknown, options?: number | Options.SpendOptions): Promise<Loaded<Payload, M>> {
    expectAtMost(arguments, 2, 'consumeOrFail()', ONE_OPTIONS_OBJECT);
    const spend = readSpend(this.#settings, options, 'consumeOrFail()');
    return orFail(await spendToken(this.#settings, id, spend, 'consume')) as Loaded<Payload, M>;
  }

  /**
   * Spends, runs the action, and refunds if it throws. A thrown redirect is a success, and so is a returned `Response`
   * of any status: throw it to get the try back. A refused token throws `TokenError`.
   *
   * @example
   * await invites.use(id, (invite) => addGuest(invite.payload.party));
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
   * Sets tries aside under a `spendKey` until a time, and answers as `check` does. Consuming with the same key, actor and
   * amount confirms the hold. Holding again moves its time.
   *
   * @example
   * const { ok, reason } = await coupons.hold(code, { spendKey: order.id, by: order.customer, until: '15m' });
   */
  async hold(id: unknown, options: Options.HoldOptions): Promise<Verdict<Loaded<Payload, M>>> {
    expectAtMost(arguments, 2, 'hold()');
    return (await spendToken(this.#settings, id, readHold(this.#settings, options), 'hold')) as Verdict<
      Loaded<Payload, M>
    >;
  }

  /**
   * Releases a hold or refunds a spend, from any later request, and never more than was taken. `false` if nothing changed.
   *
   * @example
   * await coupons.refund(code, { spendKey: order.id });
   */
  async refund(idOrRow: unknown, options: Options.RefundOptions | Options.RefundByKeyOptions): Promise<boolean> {
    expectAtMost(arguments, 2, 'refund()');
    return managing.refundToken(this.#settings, idOrRow, options);
  }

  /** A Standard Schema that checks a form's field without spending. */
  rule(options: Options.RuleOptions = {}): Rule {
    expectAtMost(arguments, 1, 'rule()');
    const spend = readSpend(this.#settings, options, 'rule()', ['messages']);
    return createRule(
      async (id) => (await checkToken(this.#settings, id, spend, 'check')).reason ?? null,
      options.messages,
    );
  }

  // Querying. Where a call takes `idOrRow`, a row of `list`, `iterate` or `scan` stands for its token.

  /** The live tokens of a subject or a resource, newest first. They have no ids, unless you ask for them. */
  list(filter: Options.ListFilter & { ids: true }): Promise<WithId<Payload, M>[]>;
  list(filter: Options.ListFilter): Promise<TokenDescription<Snapshot<Payload, M>>[]>;
  async list(filter: Options.ListFilter): Promise<TokenDescription[]> {
    expectAtMost(arguments, 1, 'list()');
    const listing = querying.readListing(this.#settings, filter, 'list()');
    return perform(this.#settings, 'list', null, () => querying.listTokens(this.#settings, listing), 'read');
  }

  /** The rows of `list` in no set order, a page in memory at a time. */
  iterate(filter: Options.ListFilter & { ids: true }): Walk<WithId<Payload, M>>;
  iterate(filter: Options.ListFilter): Walk<Listed<Payload, M>>;
  iterate(filter: Options.ListFilter): Walk<TokenDescription> {
    expectAtMost(arguments, 1, 'iterate()');
    return querying.iterateTokens(this.#settings, querying.readListing(this.#settings, filter, 'iterate()'));
  }

  /** How many tokens of a subject or a resource are active, used up and expired. Revoked ones do not count. */
  async count(match: Options.Match): Promise<querying.TokenCounts> {
    expectAtMost(arguments, 1, 'count()');
    const query = readQuery(this.#settings, match, 'count()');
    return perform(this.#settings, 'count', null, () => querying.countTokens(this.#settings, query), 'read');
  }

  /** The row of every token that is remembered, revoked and unbound ones too. It reads through the whole store. */
  scan(): Walk<Listed<Payload, M>> {
    expectAtMost(arguments, 0, 'scan()');
    return scanTokens(this.#settings) as Walk<Listed<Payload, M>>;
  }

  /** Those who have spent with `by` and were not refunded, never in the order of time. */
  actors(idOrRow: unknown): Walk<string> {
    expectAtMost(arguments, 1, 'actors()');
    return querying.actorsOf(this.#settings, locateRow(this.#settings, idOrRow));
  }

  /** The token's account: each named spend and live hold, and what each actor spent with no key. */
  spends(idOrRow: unknown): Walk<SpendDescription> {
    expectAtMost(arguments, 1, 'spends()');
    return querying.spendsOf(this.#settings, locateRow(this.#settings, idOrRow));
  }

  // Managing.

  /**
   * Changes a token in one atomic step. `null` if it is unknown, revoked or expired.
   *
   * @example
   * await invites.update(row, { addTries: 2, until: 'end of friday' });
   */
  async update(idOrRow: unknown, change: Options.UpdateOptions): Promise<Listed<Payload, M> | null> {
    expectAtMost(arguments, 2, 'update()');
    return (await managing.updateToken(this.#settings, idOrRow, change)) as Listed<Payload, M> | null;
  }

  /** Updates each token of a subject or a resource, and says how many. */
  async updateAll(match: Options.Match, change: Options.UpdateOptions): Promise<number> {
    expectAtMost(arguments, 2, 'updateAll()');
    return managing.updateAllTokens(this.#settings, readQuery(this.#settings, match, 'updateAll()'), change);
  }

  /** Moves a live token's expiry later, never earlier. Says whether the token is alive. */
  async extend(idOrRow: unknown, when: When): Promise<boolean> {
    expectAtMost(arguments, 2, 'extend()');
    return managing.extendToken(this.#settings, idOrRow, when);
  }

  /** Kills the token, which is then remembered as revoked. Says whether it was alive. */
  async revoke(idOrRow: unknown): Promise<boolean> {
    expectAtMost(arguments, 1, 'revoke()', ONLY_IF_THEIRS);
    return managing.revokeToken(this.#settings, idOrRow);
  }

  /** Revokes the tokens of a subject or a resource, and says how many were alive. */
  async revokeAll(filter: Options.RevokeFilter): Promise<number> {
    expectAtMost(arguments, 1, 'revokeAll()');
    const query = readQuery(this.#settings, filter, 'revokeAll()', ['handle']);
    return perform(this.#settings, 'revokeAll', null, () => managing.revokeAllTokens(this.#settings, query));
  }

  /** Removes the record at once. Says whether there was one. */
  async destroy(idOrRow: unknown): Promise<boolean> {
    expectAtMost(arguments, 1, 'destroy()', ONLY_IF_THEIRS);
    return managing.destroyToken(this.#settings, idOrRow);
  }

  /** Removes all that is past retention under this prefix, in small steps, and says how many records went. */
  async prune(): Promise<number> {
    expectAtMost(arguments, 0, 'prune()');
    return perform(this.#settings, 'prune', 'no token', () => pruneTokens(this.#settings));
  }

  /** Removes all of this partition's data, with its logins, its codes and the partitions within it. Says how many records went. */
  async purge(): Promise<number> {
    expectAtMost(arguments, 0, 'purge()');
    return perform(this.#settings, 'purge', null, () => purgePartition(this.#settings));
  }

  /** Removes a person's tokens from every partition within this one, and their name and notes from others' tokens. */
  async erase(subject: Party): Promise<number> {
    expectAtMost(arguments, 1, 'erase()');
    const person = this.#settings.models.nameOf(subject, 'The subject');
    return perform(this.#settings, 'erase', null, () => erasePerson(this.#settings, person));
  }

  // Other views of the same store, and the store itself.

  /** Returns a function that unsubscribes. The root hears its purposes too. */
  on<Name extends keyof TokenEvents>(
    name: Name,
    listener: (event: TokenEvents<Snapshot<Payload, M>>[Name]) => unknown,
  ): () => void {
    expectAtMost(arguments, 2, 'on()');
    return this.#settings.events.on(name, listener as (event: TokenEvents[Name]) => unknown);
  }

  /**
   * Tokens of one kind, with their own defaults and payload type. No id crosses between purposes.
   *
   * @example
   * const invites = tokens.purpose<{ party: number }>('invite', { until: '7d', tries: 3 });
   */
  purpose<In, Out>(
    name: string,
    options: Options.PurposeOptions & { schema: StandardSchema<In, Out> },
  ): Tokens<Out, M, In>;
  purpose<P = unknown>(
    name: string,
    options?: Options.PurposeOptions & { schema?: StandardSchema<unknown, P> },
  ): Tokens<P, M>;
  purpose(name: string, options: Options.PurposeOptions = {}): Tokens<unknown, M> {
    expectAtMost(arguments, 2, 'purpose()');
    return new Tokens(purposeSettings(this.#settings, name, options), this.#root);
  }

  /** A second root on the same store, such as a tenant's, with no default lifetime. This root lists and hears none of its tokens. */
  partition(name: string, options: Options.PartitionOptions = {}): Tokens {
    expectAtMost(arguments, 2, 'partition()');
    return new Tokens(partitionSettings(this.#settings, this.#root, name, options));
  }

  /** The same tokens on another store, given by name or as an object, or with `null` on the default one. */
  store(store: Store | string | null): Tokens<Payload, M, Input> {
    expectAtMost(arguments, 1, 'store()');
    return this.withSettings(({ stores, prepare }) => ({ store: prepare(stores.resolve(store, 'The store')) }));
  }

  /** The time by the `clock` option. */
  now(): number {
    return this.#settings.clock();
  }

  /** What is kept of a new token's id. */
  get hashing(): Hashing {
    return this.#settings.keys.hashing;
  }

  /** A party as a ref, where it is a ref or names a registered model. Any other string stays as it is. */
  refer(party: Party, what = 'The party'): Ref | string {
    return this.#settings.models.refer(party, what);
  }

  /** The registered model that a party names: `null` if it is gone, `undefined` if the party names none. */
  async load(party: Party): Promise<unknown> {
    const target = this.refer(party);
    const { models } = this.#settings;
    return typeof target !== 'string' && models.has(target.type) ? models.load(target) : undefined;
  }

  /** Checks that the store answers, and names its settings that could lose or revive a token. */
  async diagnose(): Promise<readonly string[]> {
    const settings = this.#settings;
    return callStore(settings, settings.clock(), [], (call) => settings.store.diagnose?.(call) ?? []);
  }

  /** Waits for calls, actions and refunds that are under way, and closes the connections that were opened from URLs. */
  async close(options?: Options.CloseOptions): Promise<void> {
    // As a signal's listener, it is handed the signal's name.
    const given = Object(options).constructor?.name === 'Object' ? (options ?? {}) : {};
    expectOptions(given, ['timeout'], 'close()');
    const { inFlight, stores } = this.#settings;
    await inFlight.close(toMilliseconds(given.timeout ?? '10s', 'timeout'), () => stores.close());
  }

  #check(
    id: unknown,
    match: Options.SpendOptions | undefined,
    operation: string,
  ): Promise<Verdict<Loaded<Payload, M>>> {
    return checkToken(this.#settings, id, readSpend(this.#settings, match, 'A lookup'), operation) as Promise<never>;
  }

  // For the layers.

  /** @internal A partition that no tenant's name reaches. */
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

  /** @internal */
  withSettings(change: (settings: Settings) => Partial<Settings>): Tokens<Payload, M, Input> {
    return new Tokens({ ...this.#settings, ...change(this.#settings) }, { ...this.#root, ...change(this.#root) });
  }
}

/**
 * @example
 * const tokens = createTokens({ store: 'redis://localhost:6379' });
 * const invite = await tokens.until('1d').tries(3).with({ party: 420 });
 */
export function createTokens<M extends Models = NoModels>(options: Options.TokensOptions<M> = {}): Tokens<unknown, M> {
  return new Tokens(rootSettings(options));
}
