// The rules of a token's life. The Lua scripts and the SQL statements mirror them.

import type { Conditions, Query, Reading, Refund, Spend, TokenRecord, Update } from './store.js';

export type Death = 'consumed' | 'revoked' | 'expired';
export type Refusal = Death | 'not_found' | 'already_used' | 'insufficient_tries';

/** What killed the token first, or `null` while it lives. */
export function death({ tries, revokedAt, expiresAt }: TokenRecord, now: number): Death | null {
  if (tries === 0) return 'consumed';
  // Not compared with `now`: a process whose clock lags must not find a revoked token alive.
  if (revokedAt !== null) return expiresAt !== null && expiresAt <= revokedAt ? 'expired' : 'revoked';
  return expiresAt !== null && expiresAt <= now ? 'expired' : null;
}

/** When the record stops being remembered: `Infinity` for a live token that never expires. */
export function forgetAt({ consumedAt, revokedAt, expiresAt, retention }: TokenRecord): number {
  return Math.min(consumedAt ?? Infinity, revokedAt ?? Infinity, expiresAt ?? Infinity) + retention;
}

/** A forgotten record counts as absent, whether or not the store has removed it yet. */
export function isForgotten(record: TokenRecord, now: number): boolean {
  return forgetAt(record) <= now;
}

/** Alive, or one refund away from it. */
export function isRevocable(record: TokenRecord, now: number): boolean {
  return record.revokedAt === null && now < (record.expiresAt ?? Infinity) && !isForgotten(record, now);
}

export function hasHandle(record: TokenRecord, handle: string | null): boolean {
  return handle === null || handle === record.handle;
}

function isBoundTo({ binding }: TokenRecord, { subject, resource }: Conditions | Query): boolean {
  return (subject === null || subject === binding?.subject) && (resource === null || resource === binding?.resource);
}

export function matchesQuery(record: TokenRecord, query: Query): boolean {
  return record.binding?.scope === query.scope && isBoundTo(record, query);
}

/** Why this spend is refused, or `null` if it is granted. */
export function refusal({ record, used }: Reading, spend: Spend, now: number): Refusal | null {
  if (isForgotten(record, now) || !hasHandle(record, spend.handle) || !isBoundTo(record, spend)) return 'not_found';
  const cause = death(record, now);
  if (cause === 'revoked' || cause === 'expired') return cause;
  if (used) return 'already_used';
  return cause ?? (record.tries < spend.amount ? 'insufficient_tries' : null);
}

/** The record after a spend that `refusal()` allows. */
export function afterSpend(record: TokenRecord, amount: number, now: number): TokenRecord {
  const tries = record.tries - amount;
  return { ...record, tries, consumedAt: tries === 0 ? now : null };
}

/**
 * Whether a refund has a spend to undo. `noted` is the receipt kept with its actor: `''` if none was kept, and
 * `undefined` if the actor has not spent. An actor who was refunded and has spent again has another receipt.
 */
export function isOwed({ actor, receipt }: Refund, noted: string | undefined): boolean {
  return actor === null || (noted !== undefined && (!noted || !receipt || noted === receipt));
}

/** Undoes a spend. A token that was revoked or expired meanwhile stays dead, and now gives that as its reason. */
export function afterRefund(record: TokenRecord, refund: Refund, now: number): TokenRecord | null {
  if (record.handle !== refund.handle || isForgotten(record, now)) return null;
  return { ...record, tries: record.tries + refund.amount, consumedAt: null };
}

/** Marks dead tokens too, so that no refund and no lagging clock brings one back. */
export function afterRevoke(record: TokenRecord, handle: string | null, now: number): TokenRecord | null {
  if (!hasHandle(record, handle) || record.revokedAt !== null) return null;
  return { ...record, revokedAt: now };
}

/** Moves a live token's expiry later, never earlier. */
export function afterExtend(record: TokenRecord, handle: string, expiresAt: number, now: number): TokenRecord | null {
  if (record.handle !== handle || death(record, now) !== null) return null;
  return { ...record, expiresAt: record.expiresAt === null ? null : Math.max(record.expiresAt, expiresAt) };
}

/** Brings a used-up token back if it adds tries, and never a revoked or expired one. */
export function afterUpdate(record: TokenRecord, handle: string, update: Update, now: number): TokenRecord | null {
  if (record.handle !== handle || !isRevocable(record, now)) return null;
  return {
    ...record,
    tries: record.tries + update.addTries,
    consumedAt: update.addTries > 0 ? null : record.consumedAt,
    expiresAt: update.expiresAt ?? record.expiresAt,
  };
}

export function prefixOf(key: string): string {
  return key.slice(0, key.lastIndexOf(':'));
}
