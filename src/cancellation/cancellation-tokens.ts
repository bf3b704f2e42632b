import { expectAtMost, expectOptions } from '../checks/arguments.js';
import { brand } from '../checks/copies.js';
import { MESSAGES as ALL_MESSAGES } from '../checks/errors.js';
import type {
  ListFilter,
  Party,
  Rule,
  RuleOptions,
  SpendOptions,
  Store,
  TokenEvents,
  Tokens,
  UseOptions,
  Verdict,
  When,
} from '../index.js';
import {
  type Cancellation,
  type CancellationDescription,
  type CancellationEvents,
  type FoundParty,
  inCoreTerms,
  linkFor,
  type Parties,
  type PartyMatch,
  refusedWithParties,
  withParties,
} from './parties.js';
import { withSharedTry } from './shared-try.js';

type LinkMatch = PartyMatch & SpendOptions;

const MESSAGES = {
  not_found: 'This cancellation link is not valid.',
  expired: 'This cancellation link has expired.',
  consumed: 'This cancellation link has already been used.',
  revoked: 'This cancellation link was replaced or withdrawn.',
};

/** A purpose of the core, in the words of cancellation. */
export class CancellationTokens<C = FoundParty, T = FoundParty> {
  static {
    brand(CancellationTokens, 'CancellationTokens');
  }

  readonly #links: Tokens;
  readonly #keepsEarlier: boolean;

  /** @internal */
  constructor(links: Tokens, keepsEarlier: boolean) {
    this.#keepsEarlier = keepsEarlier;
    this.#links = keepsEarlier
      ? links.withSettings(({ store, purpose }) => (purpose === null ? {} : { store: withSharedTry(store) }))
      : links;
  }

  /** @internal */
  get links(): Tokens {
    return this.#links;
  }

  /** Returns the plain token, this once. It revokes the pair's earlier ones, unless `keepEarlier` is set. */
  async create(cancellable: Party, tokenable: Party, until?: When): Promise<string> {
    expectAtMost(arguments, 3, 'create()');
    const added = linkFor(this.#links, cancellable, tokenable);
    const link = this.#keepsEarlier ? added : added.replacing();
    return (await (until === undefined ? link : link.until(until))).id;
  }

  async check(plain: unknown, match?: LinkMatch): Promise<Verdict<Cancellation<C, T>>> {
    expectAtMost(arguments, 2, 'check()');
    const verdict = await this.#links.check(plain, inCoreTerms(match));
    if (verdict.token) withParties(verdict.token);
    return verdict as Verdict<Cancellation<C, T>>;
  }

  /** Spends nothing. */
  async verify(plain: unknown, match?: LinkMatch): Promise<Cancellation<C, T> | null> {
    expectAtMost(arguments, 2, 'verify()');
    const token = await this.#links.find(plain, inCoreTerms(match));
    return token && withParties(token);
  }

  async verifyOrFail(plain: unknown, match?: LinkMatch): Promise<Cancellation<C, T>> {
    expectAtMost(arguments, 2, 'verifyOrFail()');
    return withParties(await this.#links.findOrFail(plain, inCoreTerms(match)).catch(refusedWithParties));
  }

  async consume(plain: unknown, match?: LinkMatch): Promise<Cancellation<C, T> | null> {
    expectAtMost(arguments, 2, 'consume()');
    const token = await this.#links.consume(plain, inCoreTerms(match));
    return token && withParties(token);
  }

  async consumeOrFail(plain: unknown, match?: LinkMatch): Promise<Cancellation<C, T>> {
    expectAtMost(arguments, 2, 'consumeOrFail()');
    return withParties(await this.#links.consumeOrFail(plain, inCoreTerms(match)).catch(refusedWithParties));
  }

  /** Spends, runs the action, and refunds if it throws. */
  async use<Result>(
    plain: unknown,
    action: (cancellation: Cancellation<C, T>) => Result | PromiseLike<Result>,
    options?: PartyMatch & UseOptions<Parties<C, T>>,
  ): Promise<Result> {
    expectAtMost(arguments, 3, 'use()');
    const run = typeof action === 'function' ? (token: Cancellation) => action(withParties(token)) : action;
    return this.#links.use(plain, run as () => Result, inCoreTerms(options) as UseOptions).catch(refusedWithParties);
  }

  /** A Standard Schema that checks a form's field without spending. */
  rule(options: PartyMatch & RuleOptions = {}): Rule {
    expectAtMost(arguments, 1, 'rule()');
    const { messages = {}, ...match } = inCoreTerms(options);
    expectOptions(messages, Object.keys(ALL_MESSAGES), 'messages');
    return this.#links.rule({ ...match, messages: { ...MESSAGES, ...messages } });
  }

  on<Name extends keyof TokenEvents>(
    name: Name,
    listener: (event: CancellationEvents<C, T>[Name]) => unknown,
  ): () => void {
    expectAtMost(arguments, 2, 'on()');
    const hear = (event: TokenEvents[Name]): unknown =>
      listener({ ...event, ...(event.token && (withParties(event.token).payload as object)) } as never);
    return this.#links.on(name, typeof listener === 'function' ? hear : listener);
  }

  async list(match: PartyMatch & ListFilter): Promise<CancellationDescription<C, T>[]> {
    expectAtMost(arguments, 1, 'list()');
    return (await this.#links.list(inCoreTerms(match))).map((token) => withParties(token));
  }

  /** Moves a live link's expiry later, never earlier. Says whether it is alive. A row of `list` can stand for it. */
  async extend(plain: unknown, when: When): Promise<boolean> {
    expectAtMost(arguments, 2, 'extend()');
    return this.#links.extend(plain, when);
  }

  async revoke(plain: unknown): Promise<boolean> {
    expectAtMost(arguments, 1, 'revoke()', "To end one person's links, call revokeAll({ tokenable }).");
    return this.#links.revoke(plain);
  }

  async revokeAll(filter: PartyMatch & { handle?: string }): Promise<number> {
    expectAtMost(arguments, 1, 'revokeAll()');
    return this.#links.revokeAll(inCoreTerms(filter));
  }

  async prune(): Promise<number> {
    expectAtMost(arguments, 0, 'prune()');
    return this.#links.prune();
  }

  of(cancellable: Party): CancellationsOf<C, T> {
    expectAtMost(arguments, 1, 'of()');
    this.#links.refer(cancellable, 'The cancellable');
    return linksOf(this, cancellable);
  }

  /** The same links on another store, such as a client inside a transaction. */
  store(store: Store | string): CancellationTokens<C, T> {
    expectAtMost(arguments, 1, 'store()');
    return new CancellationTokens(this.#links.store(store), this.#keepsEarlier);
  }
}

/** The links of one cancellable. */
export interface CancellationsOf<C, T> {
  create(tokenable: Party, until?: When): Promise<string>;
  list(): Promise<CancellationDescription<C, T>[]>;
  /** Moves the expiry of its live links later, never earlier, and says how many are alive. */
  extend(when: When): Promise<number>;
  revokeAll(): Promise<number>;
}

function linksOf<C, T>(all: CancellationTokens<C, T>, cancellable: Party): CancellationsOf<C, T> {
  return {
    async create(tokenable, until) {
      expectAtMost(arguments, 2, 'create()');
      return all.create(cancellable, tokenable, until);
    },
    async list() {
      expectAtMost(arguments, 0, 'list()');
      return all.list({ cancellable });
    },
    async revokeAll() {
      expectAtMost(arguments, 0, 'revokeAll()');
      return all.revokeAll({ cancellable });
    },
    async extend(when) {
      expectAtMost(arguments, 1, 'extend()');
      const rows = await all.list({ cancellable });
      // A time that cannot be read is an error for a booking with no links too.
      if (rows.length === 0) await all.extend(undefined, when);
      let alive = 0;
      for (const row of rows) alive += Number(await all.extend(row, when));
      return alive;
    },
  };
}
