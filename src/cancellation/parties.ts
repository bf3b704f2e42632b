import { expectOptions } from '../checks/arguments.js';
import type { Builder, Match, Party, Ref, Token, TokenDescription, TokenEvents, Tokens } from '../index.js';
import { TokenError } from '../index.js';

/** A party as a link returns it. A number comes back as a string. */
export type FoundParty = string | Ref | object;

export interface Parties<Cancellable = FoundParty, Tokenable = FoundParty> {
  /** What may be cancelled. */
  readonly cancellable: Cancellable;
  /** Who may cancel it. */
  readonly tokenable: Tokenable;
}

export type Cancellation<C = FoundParty, T = FoundParty> = Token<Parties<C, T>> & Parties<C, T>;
export type CancellationDescription<C = FoundParty, T = FoundParty> = TokenDescription<Parties<C, T>> & Parties<C, T>;

type Carrying<Event, P> = Omit<Event, 'token'> & P & { readonly token: Token<P> & P };

/** The core's events, each with both parties. In `created` they are as they were given: a ref is not loaded. */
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

/** The core's match, in which the cancellable is the resource and the tokenable is the subject. */
export interface PartyMatch extends Match {
  cancellable?: Party;
  tokenable?: Party;
}

const CORE_NAMES: Readonly<Record<string, string>> = { cancellable: 'resource', tokenable: 'subject' };
/** Those of every call. The core refuses any that the call in question does not take. */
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

export function inCoreTerms<Options extends PartyMatch | undefined>(options: Options): Options {
  if (options === undefined) return options;
  expectOptions(options, OPTIONS, 'A call on cancellation links');
  // Asked for by name, as the core does: one that a class gives through a getter is not among the object's keys.
  const given = OPTIONS.filter((name) => name in options);
  const entries = given.map((name) => [CORE_NAMES[name] ?? name, Reflect.get(options, name)] as const);
  const translated: object = Object.fromEntries(entries);
  if (Object.keys(translated).length === entries.length) return translated as Options;
  throw new TypeError('cancellable is another name for resource, and tokenable for subject. Give each party once.');
}

/** Describes the token of one pair. */
export function linkFor(links: Tokens, cancellable: Party, tokenable: Party): Builder {
  // A model stays as it was given, for the 'created' event. The payload stores only its ref.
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

/** Puts both parties on the token itself, where they can be destructured. */
export function withParties<Found extends TokenDescription, C, T>(token: Found): Found & Cancellation<C, T> {
  return Object.assign(token, token.payload as Cancellation<C, T>);
}

/** The token of a refusal is a cancellation too. An action may also throw the refusal of some other token. */
export function refusedWithParties(error: unknown): never {
  if (error instanceof TokenError && error.token?.purpose === 'cancellation') withParties(error.token);
  throw error;
}
