// How long a dead token is remembered. `record.lua` and `sql/expressions.ts` repeat these rules for the fast path.

import type { TokenRecord } from './store.js';

export const DAY = 86_400_000;

// The default retention is stored as one of three values, which releases that do not know them read as about a day.
// With each of them, a token that has an expiry is remembered until a day after that expiry. They differ for a token
// with no expiry:

/** For a one-time token: remembered for a day after it is used or revoked. */
export const PAST_EXPIRY = DAY + 1;
/** For an id that the app chose: remembered for good, because the app might otherwise create that id again. */
export const PAST_EXPIRY_OR_FOR_GOOD = DAY + 2;
/** For a token with several tries: remembered until a day after it is revoked, so it can be refunded or topped up. */
export const PAST_EXPIRY_OR_REVOCATION = DAY + 3;

export const isDefaultRetention = (retention: number): boolean =>
  retention >= PAST_EXPIRY && retention <= PAST_EXPIRY_OR_REVOCATION;

/** The retention that a token needs once it has had this many tries. */
export const retentionWith = (record: Pick<TokenRecord, 'retention' | 'expiresAt'>, tries: number): number =>
  record.retention === PAST_EXPIRY && record.expiresAt === null && tries > 1
    ? PAST_EXPIRY_OR_REVOCATION
    : record.retention;

/** The time at which the record is no longer remembered. `Infinity` if that time is not known yet. */
export function forgetAt({ consumedAt, revokedAt, expiresAt, retention }: TokenRecord): number {
  const diedAt = Math.min(consumedAt ?? Infinity, revokedAt ?? Infinity, expiresAt ?? Infinity);
  if (!isDefaultRetention(retention)) return diedAt + retention;
  if (expiresAt !== null) return expiresAt + DAY;
  if (retention === PAST_EXPIRY) return diedAt + DAY;
  return retention === PAST_EXPIRY_OR_REVOCATION ? (revokedAt ?? Infinity) + DAY : Infinity;
}

/** A forgotten record counts as absent, whether or not the store has removed it yet. */
export function isForgotten(record: TokenRecord, now: number): boolean {
  return forgetAt(record) <= now;
}
