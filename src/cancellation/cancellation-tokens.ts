import { brand } from '../checks/copies.js';
import type {
  Builder,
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
  inCoreTerms,
  type Parties,
  type PartyMatch,
  withParties,
} from './parties.js';

type Options = PartyMatch & SpendOptions;

/** The links of one cancellable. */
export interface CancellationsOf<C, T> {
  create(tokenable: Party, until?: When): Promise<string>;
  list(): Promise<CancellationDescription<C, T>[]>;
  revokeAll(): Promise<number>;
}

const MESSAGES = {
  not_found: 'This cancellation link is not valid.',
  expired: 'This cancellation link has expired.',
  consumed: 'This cancellation link has already been used.',
  revoked: 'This cancellation link was replaced or withdrawn.',
};

/** Describes the token of one pair. */
export function linkFor(links: Tokens, cancellable: Party, tokenable: Party): Builder {
  // A model stays as it was given, for the 'created' event. The payload stores only its ref.
  const checked = (party: Party, what: string): Party => {
    const referred = links.refer(party, what);
    return typeof party === 'string' ? referred : party;
  };
  const parties = {
    cancellable: checked(cancellable, 'The cancellable'),
    tokenable: checked(tokenable, 'The tokenable'),
  };
  return links.about(parties.cancellable).for(parties.tokenable).with<unknown>(parties);
}

/** A purpose of the core, in the words of cancellation. */
export class CancellationTokens<C = Party, T = Party> {
  static {
    brand(CancellationTokens, 'CancellationTokens');
  }

  readonly #links: Tokens;

  /** @internal */
  constructor(links: Tokens) {
    this.#links = links;
  }

  /** @internal */
  get links(): Tokens {
    return this.#links;
  }

  /** Returns the plain token, this once. It revokes the pair's earlier ones. */
  async create(cancellable: Party, tokenable: Party, until?: When): Promise<string> {
    const link = linkFor(this.#links, cancellable, tokenable).replacing();
    return (await (until === undefined ? link : link.until(until))).id;
  }

  async check(plain: unknown, match?: Options): Promise<Verdict<Cancellation<C, T>>> {
    const verdict = await this.#links.check(plain, inCoreTerms(match));
    if (verdict.token) withParties(verdict.token);
    return verdict as Verdict<Cancellation<C, T>>;
  }

  /** Spends nothing. */
  async verify(plain: unknown, match?: Options): Promise<Cancellation<C, T> | null> {
    const token = await this.#links.find(plain, inCoreTerms(match));
    return token && withParties(token);
  }

  async verifyOrFail(plain: unknown, match?: Options): Promise<Cancellation<C, T>> {
    return withParties(await this.#links.findOrFail(plain, inCoreTerms(match)));
  }

  async consume(plain: unknown, match?: Options): Promise<Cancellation<C, T> | null> {
    const token = await this.#links.consume(plain, inCoreTerms(match));
    return token && withParties(token);
  }

  async consumeOrFail(plain: unknown, match?: Options): Promise<Cancellation<C, T>> {
    return withParties(await this.#links.consumeOrFail(plain, inCoreTerms(match)));
  }

  /** Spends, runs the action, and refunds if it throws. */
  async use<Result>(
    plain: unknown,
    action: (cancellation: Cancellation<C, T>) => Result | PromiseLike<Result>,
    options?: PartyMatch & UseOptions<Parties<C, T>>,
  ): Promise<Result> {
    const run = typeof action === 'function' ? (token: Cancellation) => action(withParties(token)) : action;
    return this.#links.use(plain, run as () => Result, inCoreTerms(options) as UseOptions);
  }

  /** A Standard Schema that checks a form's field without spending. */
  rule(options: PartyMatch & RuleOptions = {}): Rule {
    return this.#links.rule({ ...inCoreTerms(options), messages: { ...MESSAGES, ...options.messages } });
  }

  on<Name extends keyof TokenEvents>(
    name: Name,
    listener: (event: CancellationEvents<C, T>[Name]) => unknown,
  ): () => void {
    const hear = (event: TokenEvents[Name]): unknown =>
      listener({ ...event, ...(event.token && (withParties(event.token).payload as object)) } as never);
    return this.#links.on(name, typeof listener === 'function' ? hear : listener);
  }

  async list(match: PartyMatch): Promise<CancellationDescription<C, T>[]> {
    return (await this.#links.list(inCoreTerms(match))).map((token) => withParties(token));
  }

  revoke(plain: unknown): Promise<boolean> {
    return this.#links.revoke(plain);
  }

  async revokeAll(filter: PartyMatch & { handle?: string }): Promise<number> {
    return this.#links.revokeAll(inCoreTerms(filter));
  }

  prune(): Promise<number> {
    return this.#links.prune();
  }

  of(cancellable: Party): CancellationsOf<C, T> {
    this.#links.refer(cancellable, 'The cancellable');
    return {
      create: (tokenable, until) => this.create(cancellable, tokenable, until),
      list: () => this.list({ cancellable }),
      revokeAll: () => this.revokeAll({ cancellable }),
    };
  }

  /** The same links on another store, such as a client inside a transaction. */
  store(store: Store | string): CancellationTokens<C, T> {
    return new CancellationTokens(this.#links.store(store));
  }
}
