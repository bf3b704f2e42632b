import { expectOptions } from '../checks/arguments.js';
import type { Builder, Match, Party, Ref, Token, TokenDescription, TokenEvents, Tokens } from '../index.js';
import { TokenError } from '../index.js';

/** A party as returned by a link. A number is returned as a string. */
export type FoundParty = string | Ref | object;

export interface Parties<Cancellable = FoundParty, Tokenable = FoundParty> {
  /** The thing that can be cancelled, such as a booking. */
  readonly cancellable: Cancellable;
  /** The person who can cancel. */
  readonly tokenable: Tokenable;
}

/** A link's token, with its `cancellable` and `tokenable`. */
export type Cancellation<C = FoundParty, T = FoundParty> = Token<Parties<C, T>> & Parties<C, T>;
/** A row of `list()`, with its `cancellable` and `tokenable`. */
export type CancellationDescription<C = FoundParty, T = FoundParty> = TokenDescription<Parties<C, T>> & Parties<C, T>;

type Carrying<Event, P> = Omit<Event, 'token'> & P & { readonly token: Token<P> & P };

/** The core's events, with both parties added. In `created`, the parties are as passed, so a ref is not loaded. */
export type CancellationEvents<C = FoundParty, T = FoundParty> = {
  created: Carrying<TokenEvents['created'], Parties<C | Ref, T | Ref>>;
  revoked: Parties<C, T> & { readonly token: CancellationDescription<C, T>; readonly reason: 'revoked' };
  rejected: Omit<TokenEvents['rejected'], 'token'> & Partial<Parties<C, T> & { readonly token: Cancellation<C, T> }>;
} & {
  [Name in 'updated' | 'extended' | 'destroyed']: Parties<C, T> & { readonly token: CancellationDescription<C, T> };
} & {
  [Name in 'verified' | 'consumed' | 'refunded' | 'held' | 'released' | 'expired']: Carrying<
    TokenEvents[Name],
    Parties<C, T>
  >;
};

/** A match that accepts `cancellable` as an alias of `resource`, and `tokenable` as an alias of `subject`. */
export interface PartyMatch extends Match {
  cancellable?: Party;
  tokenable?: Party;
}

const CORE_NAMES: Readonly<Record<string, string>> = { cancellable: 'resource', tokenable: 'subject' };
/** The options of all calls together. The core rejects an option that the particular call does not accept. */
const OPTIONS = [
  'cancellable',
  'tokenable',
  'resource',
  'subject',
  'by',
  'amount',
  'spendKey',
  'note',
  'refund',
  'messages',
  'handle',
  'status',
];

export function withCoreNames<Options extends PartyMatch | undefined>(options: Options): Options {
  if (options === undefined) return options;
  expectOptions(options, OPTIONS, 'A call on cancellation links');
  // Use `in`, as the core does, because Object.keys() misses an option that a class provides through a getter.
  const given = OPTIONS.filter((name) => name in options);
  const entries = given.map((name) => [CORE_NAMES[name] ?? name, Reflect.get(options, name)] as const);
  const translated: object = Object.fromEntries(entries);
  if (Object.keys(translated).length === entries.length) return translated as Options;
  throw new TypeError('cancellable is another name for resource, and tokenable for subject. Pass each party once.');
}

/** Returns a builder for the link of one cancellable and tokenable. */
export function linkFor(links: Tokens, cancellable: Party, tokenable: Party): Builder {
  // Keep a model as passed, for the 'created' event. The payload stores only the model's ref.
  const checked = (party: Party, what: string): Party => {
    const referred = links.refer(party, what);
    return typeof party === 'object' ? party : referred;
  };
  const parties = {
    cancellable: checked(cancellable, 'The cancellable'),
    tokenable: checked(tokenable, 'The tokenable'),
  };
  return links.about(parties.cancellable).for(parties.tokenable).with<unknown>(parties);
}

/** Copies both parties from the payload onto the token, so that callers can destructure them. */
export function withParties<Found extends TokenDescription, C, T>(token: Found): Found & Cancellation<C, T> {
  return Object.assign(token, token.payload as Cancellation<C, T>);
}

/** Rethrows, adding the parties to a refused link. Checks the purpose, since an action may throw for another token. */
export function refusedWithParties(error: unknown): never {
  if (error instanceof TokenError && error.token?.purpose === 'cancellation') withParties(error.token);
  throw error;
}
