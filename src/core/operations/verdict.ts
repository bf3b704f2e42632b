// The last step of a lookup or a spend: the store's ruling becomes a token or a reason, and an event.

import { type Reason, TokenError } from '../../checks/errors.js';
import type { Settings } from '../config/settings.js';
import { announceRefusal } from '../events.js';
import { NOT_FOUND, type Ruling } from '../store/record-calls.js';
import { Token } from '../token.js';

/** A token that is dead but remembered comes along with its reason. */
export type Verdict<T> =
  | { readonly ok: true; readonly token: T; readonly reason?: undefined }
  | { readonly ok: false; readonly reason: Reason; readonly token?: T };

export function toVerdict(settings: Settings, id: string, ruling: Ruling, payload: unknown): Verdict<Token> {
  if (!ruling.record) {
    announceRefusal(settings.events, 'not_found', undefined);
    return { ok: false, reason: 'not_found' };
  }
  const { reason, refund } = ruling;
  const token = new Token(settings, id, ruling, payload);
  if (reason) {
    announceRefusal(settings.events, reason, token);
    return { ok: false, reason, token };
  }
  if (refund) settings.events.emit('consumed', { token, by: refund.actor, amount: refund.amount }, id);
  else settings.events.emit('verified', { token }, id);
  return { ok: true, token };
}

export const nothingFound = (settings: Settings): Verdict<Token> => toVerdict(settings, '', NOT_FOUND, undefined);

export function orFail<T>(verdict: Verdict<T>): T {
  if (verdict.ok) return verdict.token;
  throw new TokenError(verdict.reason);
}
