import type { Reason } from '../checks/errors.js';
import type { Emitter } from '../events/emitter.js';
import type { Token, TokenDescription } from './token.js';

export interface TokenEvents<Payload = unknown> {
  created: { readonly token: Token<Payload>; readonly reason?: undefined };
  /** `find` or `check` found a token good. */
  verified: { readonly token: Token<Payload>; readonly reason?: undefined };
  consumed: { readonly token: Token<Payload>; readonly reason?: undefined };
  refunded: { readonly token: Token<Payload>; readonly reason?: undefined };
  /** A description, since `revokeAll` and `replacing` know no ids. */
  revoked: { readonly token: TokenDescription<Payload>; readonly reason: 'revoked' };
  /** An expired token was presented. */
  expired: { readonly token: Token<Payload>; readonly reason: 'expired' };
  /** Any refusal. There is no token where the reason is `not_found`. */
  rejected: { readonly token?: Token<Payload>; readonly reason: Reason };
}

export const EVENT_NAMES: readonly (keyof TokenEvents)[] = [
  'created',
  'verified',
  'consumed',
  'refunded',
  'revoked',
  'expired',
  'rejected',
];

export function announceRefusal(events: Emitter<TokenEvents>, reason: Reason, token: Token | undefined): void {
  if (token && reason === 'expired') events.emit('expired', { token, reason }, token.id);
  events.emit('rejected', token ? { token, reason } : { reason }, token?.id);
}
