// The rules of a token's life, as pure functions: when a token is dead, why a spend is refused, and what each change does.

import { afterSpend, balanceOf, freeAt, sumOfHolds, usedOf, withBalance } from './counts.js';
import { isForgotten } from './retention.js';
import type { Conditions, Query, Reading, Refund, Spend, Terms, TokenRecord, Update } from './store.js';

export type Death = 'consumed' | 'revoked' | 'expired';
export type Refusal =
  | Death
  | 'not_found'
  | 'already_used'
  | 'insufficient_tries'
  | 'repeated'
  | 'conflict'
  | 'held'
  | 'paused'
  | 'not_started'
  | 'limit_reached';

/** Whether the token is revoked or expired. Both are final, whereas a used-up token can get tries back. */
export function ending({ revokedAt, expiresAt }: TokenRecord, now: number): 'revoked' | 'expired' | null {
  // `revokedAt` is not compared with `now`, because a process whose clock is behind must not see a revoked token as alive.
  if (revokedAt !== null) return expiresAt !== null && expiresAt <= revokedAt ? 'expired' : 'revoked';
  return expiresAt !== null && expiresAt <= now ? 'expired' : null;
}

/** The first cause of the token's death, or `null` while the token is alive. */
export function death(record: TokenRecord, now: number): Death | null {
  return record.tries === 0 ? 'consumed' : ending(record, now);
}

/** The tries that are set aside by holds. Holds end with their token. */
export function heldAt(record: TokenRecord, now: number): number {
  return record.terms === undefined || ending(record, now) ? 0 : sumOfHolds(record.terms, now);
}

/** Whether the token is alive, or is only used up and still remembered, so that a refund would revive it. */
export function isRevocable(record: TokenRecord, now: number): boolean {
  return record.revokedAt === null && now < (record.expiresAt ?? Infinity) && !isForgotten(record, now);
}

/** Starts the handle of a placeholder record, which only reserves its key. See `operations/reserving.ts`. */
export const RESERVATION_MARK = 'RESERVED';
export const isReservation = ({ handle }: TokenRecord): boolean => handle.startsWith(RESERVATION_MARK);

export function hasHandle(record: TokenRecord, handle: string | null): boolean {
  return handle === null || handle === record.handle;
}

function isBoundTo({ binding }: TokenRecord, { subject, resource }: Conditions | Query): boolean {
  return (subject === null || subject === binding?.subject) && (resource === null || resource === binding?.resource);
}

export function matchesQuery(record: TokenRecord, query: Query): boolean {
  return record.binding?.scope === query.scope && isBoundTo(record, query);
}

/** The tries that a spend would take. With `upTo` this is at least 1, so that a spend with nothing free is refused. */
export function amountOf({ record, taken = 0, named }: Reading, spend: Spend, now: number): number {
  if (!spend.upTo) return spend.amount;
  if (named) return Math.min(spend.amount, named.amount);
  const leftForActor = spend.actor === null ? Infinity : (record.terms?.perActor ?? Infinity) - taken;
  return Math.max(Math.min(spend.amount, freeAt(record, now), leftForActor), 1);
}

function refusalOfTokenAlone(reading: Reading, spend: Spend, now: number): Refusal | null {
  const { record, used, taken = 0, named } = reading;
  const { tries, terms } = record;
  if (isForgotten(record, now) || !hasHandle(record, spend.handle) || !isBoundTo(record, spend)) return 'not_found';
  if (tries === 0 && isReservation(record)) return 'not_found';
  if (named && (named.actor !== spend.actor || (named.amount !== spend.amount && !spend.upTo))) return 'conflict';
  if (named && named.heldUntil === undefined) return 'repeated';

  // For an actor who has already spent, report 'revoked' or 'expired' rather than 'consumed'.
  const end = ending(record, now);
  if (end) return tries === 0 && !used ? 'consumed' : end;
  // From here on, `named` is a live hold. Its tries are already set aside, so no count can refuse it.
  if (named) {
    if (terms?.paused && spend.heldUntil !== undefined) return 'paused';
    return now < (terms?.startsAt ?? 0) ? 'not_started' : null;
  }

  const amount = amountOf(reading, spend, now);
  if (used && taken + amount > (terms?.perActor ?? 0)) return 'already_used';
  if (tries === 0) return 'consumed';
  if (terms?.paused) return 'paused';
  if (now < (terms?.startsAt ?? 0)) return 'not_started';
  if (tries < amount || (spend.actor !== null && amount > (terms?.perActor ?? Infinity))) return 'insufficient_tries';
  return terms && freeAt(record, now) < amount ? 'held' : null;
}

/** The reason for which a spend or hold is refused, or `null` if it is granted. */
export function refusal(reading: Reading, spend: Spend, now: number): Refusal | null {
  const ignoresLimit = reading.record.terms?.limit !== undefined && !spend.coversLimit;
  return refusalOfTokenAlone(reading, spend, now) ?? (ignoresLimit ? 'limit_reached' : null);
}

/** Whether a store's fast path may handle this spend: it has no name and takes a fixed amount. */
export const isOrdinary = ({ spendKey, upTo }: Spend): boolean => spendKey === undefined && !upTo;

/** The time from which these terms do not affect an ordinary spend, provided that there are no holds. */
export function ordinaryFrom({ startsAt = 0, paused, perActor, limit }: Terms): number {
  return paused || perActor !== undefined || limit ? Number.MAX_SAFE_INTEGER : startsAt;
}

/** Whether the fast path is worth trying on a token that was last seen in this state, or that has not been seen. */
export function mayUseFastPath(lastSeen: TokenRecord | undefined, now: number): boolean {
  const terms = lastSeen?.terms;
  return !terms || (!terms.held && ordinaryFrom(terms) <= now);
}

/**
 * Whether a refund has a spend to undo. `noted` is the receipt stored with the actor: `''` if no receipt was stored, and
 * `undefined` if the actor has not spent. An actor who was refunded and has spent again has a different receipt.
 */
export function isOwed({ actor, receipt }: Refund, noted: string | undefined): boolean {
  return actor === null || (noted !== undefined && (!noted || !receipt || noted === receipt));
}

/** Undoes a spend. Returns `null` for a token that was revoked or has expired since the spend. */
export function afterRefund(record: TokenRecord, refund: Refund, now: number): TokenRecord | null {
  return record.handle === refund.handle && isRevocable(record, now) ? afterSpend(record, -refund.amount, now) : null;
}

/** Also marks dead tokens as revoked, so that neither a refund nor a clock that is behind can revive them. */
export function afterRevoke(record: TokenRecord, handle: string | null, now: number): TokenRecord | null {
  if (!hasHandle(record, handle) || record.revokedAt !== null) return null;
  return { ...record, revokedAt: now };
}

/** Moves a live token's expiry later, never earlier. */
export function afterExtend(record: TokenRecord, handle: string, expiresAt: number, now: number): TokenRecord | null {
  if (record.handle !== handle || death(record, now) !== null) return null;
  return { ...record, expiresAt: record.expiresAt === null ? null : Math.max(record.expiresAt, expiresAt) };
}

/** Whether a plain token is still plain after this update. */
export function isPlainUpdate({ addTries, forever, tries, total, payload, terms, changeKey }: Update): boolean {
  return addTries >= 0 && !forever && [tries, total, payload, terms, changeKey].every((value) => value === undefined);
}

function balanceAfter(record: TokenRecord, { addTries, tries, total }: Update, now: number): number {
  if (tries !== undefined) return sumOfHolds(record.terms, now) + tries;
  if (total !== undefined) return total - (usedOf(record) ?? 0);
  // A negative `addTries` only takes tries that are free.
  return balanceOf(record) + Math.max(addTries, -Math.max(freeAt(record, now), 0));
}

/** An update that adds tries revives a used-up token. Returns `null` for a revoked or expired token. */
export function afterUpdate(record: TokenRecord, handle: string, update: Update, now: number): TokenRecord | null {
  if (record.handle !== handle || !isRevocable(record, now)) return null;
  const changed = {
    ...record,
    expiresAt: update.forever ? null : (update.expiresAt ?? record.expiresAt),
    payload: update.payload ?? record.payload,
    ...(!isPlainUpdate(update) && { terms: { ...record.terms, ...update.terms } }),
  };
  return withBalance(changed, balanceAfter(record, update, now), now);
}

export function prefixOf(key: string): string {
  return key.slice(0, key.lastIndexOf(':'));
}
