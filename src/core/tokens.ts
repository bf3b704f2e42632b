import type { Store } from '../../stores/contract/store.js';
import { expectNoMore } from '../checks/arguments.js';
import { refuseExtraArguments } from '../checks/arity.js';
import type * as Options from './config/options.js';
import { partitionSettings, purposeSettings, rootSettings, type Settings } from './config/settings.js';
import { parseUntil, type When } from './expiry/until.js';
import type { Hashing } from './ids/keys.js';
import { Managing } from './managing.js';
import type { Models, Party, Ref } from './models.js';
import { checkToken } from './operations/check.js';
import { readSpend } from './operations/read-options.js';
import { spendToken } from './operations/spend.js';
import { useToken } from './operations/use.js';
import { orFail, type Verdict } from './operations/verdict.js';
import type { StandardSchema } from './payload/standard-schema.js';
import type { NoModels, Snapshot } from './payload/types.js';
import { createRule, type Rule } from './rule.js';
import { callStore } from './store/call-store.js';
import type { Token, TokenEvents } from './token.js';

const ONE_OPTIONS_OBJECT = 'A spend takes an id and one more argument. Write { amount: 2, subject: … }.';

type Found<Payload, M> = Token<Snapshot<Payload, M>>;

/**
 * Creates and uses tokens: the root that `createTokens()` returns, or one of its purposes.
 * An id may be any value, straight from a request: what cannot be one is `not_found`.
 */
export class Tokens<Payload = unknown, M = NoModels, Input = Payload> extends Managing<Payload, M, Input> {
  static {
    refuseExtraArguments(Tokens, {
      check: 2,
      find: 2,
      findOrFail: 2,
      use: 3,
      rule: 1,
      on: 2,
      purpose: 2,
      partition: 2,
      store: 1,
    });
  }

  readonly #settings: Settings;
  /** What this object's partitions take their options from. */
  readonly #root: Settings;

  /** @internal */
  constructor(settings: Settings, root: Settings = settings) {
    super(settings);
    this.#settings = settings;
    this.#root = root;
  }

  /** The token, or why it would be refused. Spends nothing. */
  async check(id: unknown, match?: Options.SpendOptions): Promise<Verdict<Found<Payload, M>>> {
    const verdict = await checkToken(this.#settings, id, readSpend(this.#settings, match, 'A lookup'));
    return verdict as Verdict<Found<Payload, M>>;
  }

  /** The token if it is alive, else `null`. Spends nothing. */
  async find(id: unknown, match?: Options.SpendOptions): Promise<Found<Payload, M> | null> {
    const verdict = await this.check(id, match);
    return verdict.ok ? verdict.token : null;
  }

  async findOrFail(id: unknown, match?: Options.SpendOptions): Promise<Found<Payload, M>> {
    return orFail(await this.check(id, match));
  }

  /** Spends one try, or all of `amount`. The token with the tries that are left, or `null`. */
  async consume(
    id: unknown,
    options?: number | Options.SpendOptions,
    ...none: never[]
  ): Promise<Found<Payload, M> | null> {
    expectNoMore(none, ONE_OPTIONS_OBJECT);
    const verdict = await spendToken(this.#settings, id, readSpend(this.#settings, options, 'consume()'));
    return verdict.ok ? (verdict.token as Found<Payload, M>) : null;
  }

  async consumeOrFail(
    id: unknown,
    options?: number | Options.SpendOptions,
    ...none: never[]
  ): Promise<Found<Payload, M>> {
    expectNoMore(none, ONE_OPTIONS_OBJECT);
    const verdict = await spendToken(this.#settings, id, readSpend(this.#settings, options, 'consumeOrFail()'));
    return orFail(verdict) as Found<Payload, M>;
  }

  /**
   * Spends, runs the action, and refunds if it fails. A thrown redirect is a success. A refused token throws `TokenError`.
   *
   * @example
   * await invites.use(id, (invite) => addGuest(invite.payload.party));
   */
  async use<Result>(
    id: unknown,
    action: (token: Found<Payload, M>) => Result | PromiseLike<Result>,
    options?: Options.UseOptions<Snapshot<Payload, M>>,
  ): Promise<Result> {
    return useToken(this.#settings, id, action as (token: Token) => Result, options as Options.UseOptions);
  }

  /** A Standard Schema that checks a form's field without spending. */
  rule(options: Options.RuleOptions = {}): Rule {
    const spend = readSpend(this.#settings, options, 'rule()', ['messages']);
    return createRule(async (id) => (await checkToken(this.#settings, id, spend)).reason ?? null, options.messages);
  }

  /** Returns a function that unsubscribes. The root hears its purposes too. */
  on<Name extends keyof TokenEvents>(
    name: Name,
    listener: (event: TokenEvents<Snapshot<Payload, M>>[Name]) => unknown,
  ): () => void {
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
    return new Tokens(purposeSettings(this.#settings, name, options), this.#root);
  }

  /** A second root on the same store, with no default lifetime. Its tokens are in none of this root's lists or events. */
  partition(name: string, options: Options.PartitionOptions = {}): Tokens {
    return new Tokens(partitionSettings(this.#settings, this.#root, name, options));
  }

  /** The same tokens interface on another store, given by name or as an object. It changes nothing for others. */
  store(store: Store | string): Tokens<Payload, M, Input> {
    return this.withSettings(({ stores }) => ({ store: stores.resolve(store, 'The store') }));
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

  /** Closes the connections that the library opened from URLs, and no others. */
  close(): Promise<void> {
    return this.#settings.stores.close();
  }

  /** @internal Reads a time as `until()` does, by this object's clock and time zone. */
  timeOf(when: When): Date {
    const { clock, zone } = this.#settings;
    return new Date(parseUntil(when)(clock(), zone) as number);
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
