import type { Reason } from '../checks/errors.js';
import type { Emitter } from '../events/emitter.js';

interface TriesEvent<Token> {
  readonly token: Token;
  /** The actor, if the spend named one. */
  readonly by: string | null;
  readonly amount: number;
  readonly reason?: undefined;
}

/** The events, for any type of token and of description. */
export interface EventsAbout<Token, Description> {
  created: { readonly token: Token; readonly reason?: undefined };
  /** `find` or `check` found a token good. */
  verified: { readonly token: Token; readonly reason?: undefined };
  consumed: TriesEvent<Token>;
  /** After a refund by a row of `list`, which knows no id, `token.id` is empty. */
  refunded: TriesEvent<Token>;
  /** A description, since `revokeAll` and `replacing` know no ids. */
  revoked: { readonly token: Description; readonly reason: 'revoked' };
  /** An expired token was presented. */
  expired: { readonly token: Token; readonly reason: 'expired' };
  /** Any refusal. There is no token where the reason is `not_found`. */
  rejected: { readonly token?: Token; readonly reason: Reason };
}

export const EVENT_NAMES = ['created', 'verified', 'consumed', 'refunded', 'revoked', 'expired', 'rejected'] as const;

export function announceRefusal<Token extends { readonly id: string }>(
  events: Pick<Emitter<EventsAbout<Token, never>>, 'emit'>,
  reason: Reason,
  token: Token | undefined,
): void {
  if (token && reason === 'expired') events.emit('expired', { token, reason }, token.id);
  events.emit('rejected', token ? { token, reason } : { reason }, token?.id);
}
