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
  linkFor,
  type Parties,
  type PartyMatch,
  refusedWithParties,
  withCoreNames,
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

/** Creates, checks and uses cancellation links. Returned by `createCancellationTokens()`. */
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

  /**
   * Returns a new token to put in a link. The token cannot be retrieved later. Revokes earlier links for the same
   * cancellable and tokenable, unless `keepEarlier` is set.
   */
  async create(cancellable: Party, tokenable: Party, until?: When): Promise<string> {
    expectAtMost(arguments, 3, 'create()');
    const added = linkFor(this.#links, cancellable, tokenable);
    const link = this.#keepsEarlier ? added : added.replacing();
    return (await (until === undefined ? link : link.until(until))).id;
  }

  /** Returns `{ ok, token?, reason? }` and spends nothing. Test `ok`, because the result is always an object. */
  async check(id: unknown, match?: LinkMatch): Promise<Verdict<Cancellation<C, T>>> {
    expectAtMost(arguments, 2, 'check()');
    const verdict = await this.#links.check(id, withCoreNames(match));
    if (verdict.token) withParties(verdict.token);
    return verdict as Verdict<Cancellation<C, T>>;
  }

  /** Returns the link with its `cancellable` and `tokenable`, or `null` if the link is refused. Spends nothing. */
  async verify(id: unknown, match?: LinkMatch): Promise<Cancellation<C, T> | null> {
    expectAtMost(arguments, 2, 'verify()');
    const token = await this.#links.find(id, withCoreNames(match));
    return token && withParties(token);
  }

  /** Like `verify()`, but throws `TokenError` if the link is refused. */
  async verifyOrFail(id: unknown, match?: LinkMatch): Promise<Cancellation<C, T>> {
    expectAtMost(arguments, 2, 'verifyOrFail()');
    return withParties(await this.#links.findOrFail(id, withCoreNames(match)).catch(refusedWithParties));
  }

  /** Uses up the link and returns it, or returns `null` if the link is refused. An outage throws `TokenStoreError`. */
  async consume(id: unknown, match?: LinkMatch): Promise<Cancellation<C, T> | null> {
    expectAtMost(arguments, 2, 'consume()');
    const token = await this.#links.consume(id, withCoreNames(match));
    return token && withParties(token);
  }

  /** Like `consume()`, but throws `TokenError` if the link is refused. */
  async consumeOrFail(id: unknown, match?: LinkMatch): Promise<Cancellation<C, T>> {
    expectAtMost(arguments, 2, 'consumeOrFail()');
    return withParties(await this.#links.consumeOrFail(id, withCoreNames(match)).catch(refusedWithParties));
  }

  /** Uses up the link and runs the action. Refunds if the action throws. A refused link throws `TokenError`. */
  async use<Result>(
    id: unknown,
    action: (cancellation: Cancellation<C, T>) => Result | PromiseLike<Result>,
    options?: PartyMatch & UseOptions<Parties<C, T>>,
  ): Promise<Result> {
    expectAtMost(arguments, 3, 'use()');
    const run = typeof action === 'function' ? (token: Cancellation) => action(withParties(token)) : action;
    return this.#links.use(id, run as () => Result, withCoreNames(options) as UseOptions).catch(refusedWithParties);
  }

  /** Returns a Standard Schema that validates a form field without using up the link. */
  rule(options: PartyMatch & RuleOptions = {}): Rule {
    expectAtMost(arguments, 1, 'rule()');
    const { messages = {}, ...match } = withCoreNames(options);
    expectOptions(messages, Object.keys(ALL_MESSAGES), 'messages');
    return this.#links.rule({ ...match, messages: { ...MESSAGES, ...messages } });
  }

  /** Listens to an event, with `cancellable` and `tokenable` added. Returns a function that unsubscribes. */
  on<Name extends keyof TokenEvents>(
    name: Name,
    listener: (event: CancellationEvents<C, T>[Name]) => unknown,
  ): () => void {
    expectAtMost(arguments, 2, 'on()');
    const withBothParties = (event: TokenEvents[Name]): unknown =>
      listener({ ...event, ...(event.token && (withParties(event.token).payload as object)) } as never);
    return this.#links.on(name, typeof listener === 'function' ? withBothParties : listener);
  }

  /** Lists the valid links of a cancellable or a tokenable. Pass `status: 'all'` to include the others. */
  async list(match: PartyMatch & ListFilter): Promise<CancellationDescription<C, T>[]> {
    expectAtMost(arguments, 1, 'list()');
    return (await this.#links.list(withCoreNames(match))).map((token) => withParties(token));
  }

  /** Moves a link's expiry later, never earlier. Returns whether the link is valid. Accepts a `list()` row too. */
  async extend(id: unknown, when: When): Promise<boolean> {
    expectAtMost(arguments, 2, 'extend()');
    return this.#links.extend(id, when);
  }

  /** Revokes one link. Returns whether anything was revoked. */
  async revoke(id: unknown): Promise<boolean> {
    expectAtMost(arguments, 1, 'revoke()', "To revoke one person's links, call revokeAll({ tokenable }).");
    return this.#links.revoke(id);
  }

  /** Revokes the links of a cancellable or a tokenable, and returns how many were revoked. */
  async revokeAll(filter: PartyMatch & { handle?: string }): Promise<number> {
    expectAtMost(arguments, 1, 'revokeAll()');
    return this.#links.revokeAll(withCoreNames(filter));
  }

  /** Deletes the records that are past their retention, and returns how many were deleted. */
  async prune(): Promise<number> {
    expectAtMost(arguments, 0, 'prune()');
    return this.#links.prune();
  }

  /** Returns `create`, `list`, `extend` and `revokeAll` for one cancellable. */
  of(cancellable: Party): CancellationsOf<C, T> {
    expectAtMost(arguments, 1, 'of()');
    this.#links.refer(cancellable, 'The cancellable');
    return linksOf(this, cancellable);
  }

  /** Returns the same links on another store, such as a client inside a transaction. */
  store(store: Store | string): CancellationTokens<C, T> {
    expectAtMost(arguments, 1, 'store()');
    return new CancellationTokens(this.#links.store(store), this.#keepsEarlier);
  }
}

/** The links of one cancellable. */
export interface CancellationsOf<C, T> {
  /** Returns a new token that lets `tokenable` cancel this cancellable. */
  create(tokenable: Party, until?: When): Promise<string>;
  /** Lists the valid links. */
  list(): Promise<CancellationDescription<C, T>[]>;
  /** Moves the expiry of the valid links later, never earlier. Returns how many links are valid. */
  extend(when: When): Promise<number>;
  /** Revokes the links, and returns how many were revoked. */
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
      // Reject an invalid `when` even if the cancellable has no links.
      if (rows.length === 0) await all.extend(undefined, when);
      let alive = 0;
      for (const row of rows) alive += Number(await all.extend(row, when));
      return alive;
    },
  };
}
