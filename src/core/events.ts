import type { Spend } from '../../stores/contract/store.js';
import type { Reason } from '../checks/errors.js';
import type { Emitter } from '../events/emitter.js';

interface TriesEvent<Token> {
  readonly token: Token;
  /** The actor, if the spend named one. */
  readonly by: string | null;
  readonly amount: number;
  /** Present if the spend has a key. */
  readonly spendKey?: string;
  readonly reason?: undefined;
}

/** The events, generic in the types of a token and of a token's description. */
export interface EventsAbout<Token, Description> {
  created: { readonly token: Token; readonly reason?: undefined };
  /** `find` or `check` found that a token would be granted. */
  verified: { readonly token: Token; readonly reason?: undefined };
  consumed: TriesEvent<Token>;
  /** If the refund was given a row of `list` instead of an id, `token.id` is empty. */
  refunded: TriesEvent<Token>;
  /** A hold set tries aside. There is no event when a hold lapses. */
  held: TriesEvent<Token>;
  /** `refund` released held tries. */
  released: TriesEvent<Token>;
  updated: { readonly token: Description; readonly reason?: undefined };
  /** `extend` moved the expiry. */
  extended: { readonly token: Description; readonly reason?: undefined };
  destroyed: { readonly token: Description; readonly reason?: undefined };
  /** Has a description rather than a token, because `revokeAll` and `replacing` do not know the ids. */
  revoked: { readonly token: Description; readonly reason: 'revoked' };
  /** An expired token was presented. */
  expired: { readonly token: Token; readonly reason: 'expired' };
  /** Any refusal. There is no token if the reason is `not_found`. */
  rejected: { readonly token?: Token; readonly reason: Reason; readonly by?: string; readonly spendKey?: string };
}

export const EVENT_NAMES = [
  ...(['created', 'verified', 'consumed', 'refunded', 'held', 'released'] as const),
  ...(['updated', 'extended', 'destroyed', 'revoked', 'expired', 'rejected'] as const),
];

type Announcer<Token> = Pick<Emitter<EventsAbout<Token, never>>, 'emit' | 'hears'>;

export function announceTries<Token extends { readonly id: string }>(
  events: Announcer<Token>,
  name: 'consumed' | 'refunded' | 'held' | 'released',
  token: Token,
  { actor, amount, spendKey }: Pick<Spend, 'actor' | 'amount' | 'spendKey'>,
): void {
  if (events.hears(name)) events.emit(name, { token, by: actor, amount, ...(spendKey && { spendKey }) }, token.id);
}

export function announceRefusal<Token extends { readonly id: string }>(
  events: Announcer<Token>,
  reason: Reason,
  token: Token | undefined,
  { actor, spendKey }: Spend,
): void {
  if (token && reason === 'expired') events.emit('expired', { token, reason }, token.id);
  const event = { ...(token && { token }), reason, ...(actor && { by: actor }), ...(spendKey && { spendKey }) };
  events.emit('rejected', event, token?.id);
}
