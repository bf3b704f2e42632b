// The rules of a token's life. The Lua scripts and the SQL statements mirror those of a plain token, one without terms.

import type { Conditions, Query, Reading, Refund, Spend, TokenRecord, Update } from './store.js';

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
  | 'not_started';

export const DAY = 86_400_000;

/** Leads a copy on a hot path. In Node 20, `{ ...copy, more }` takes four to eight times as long as `{ ...FRESH, ...copy, more }`. */
export const FRESH = {};

// The default retention is stored as one of these two values. Earlier releases read either as about a day.
/** Remembered until a day after its expiry. With no expiry, for a day after its death. */
export const PAST_EXPIRY = DAY + 1;
/** The same, but with no expiry it is remembered for good: the app chose its id, and may create that id again. */
export const PAST_EXPIRY_OR_FOR_GOOD = DAY + 2;

export const isDefaultRetention = (retention: number): boolean =>
  retention === PAST_EXPIRY || retention === PAST_EXPIRY_OR_FOR_GOOD;

/** Whether the token is revoked or expired. Unlike being used up, that is final. */
export function ending({ revokedAt, expiresAt }: TokenRecord, now: number): 'revoked' | 'expired' | null {
  // Not compared with `now`: a process whose clock lags must not find a revoked token alive.
  if (revokedAt !== null) return expiresAt !== null && expiresAt <= revokedAt ? 'expired' : 'revoked';
  return expiresAt !== null && expiresAt <= now ? 'expired' : null;
}

/** What killed the token first, or `null` while it lives. */
export function death(record: TokenRecord, now: number): Death | null {
  return record.tries === 0 ? 'consumed' : ending(record, now);
}

/** When the record stops being remembered: `Infinity` for a live token that never expires. */
export function forgetAt({ consumedAt, revokedAt, expiresAt, retention }: TokenRecord): number {
  const diedAt = Math.min(consumedAt ?? Infinity, revokedAt ?? Infinity, expiresAt ?? Infinity);
  if (!isDefaultRetention(retention)) return diedAt + retention;
  return (expiresAt ?? (retention === PAST_EXPIRY ? diedAt : Infinity)) + DAY;
}

/** The tries that are set aside. A page of holds that has partly lapsed counts whole, until a step has read it. */
export function heldAt(record: TokenRecord, now: number): number {
  const holds = record.terms?.holds;
  if (!holds || ending(record, now)) return 0;
  return holds.reduce((sum, [time, amount]) => (time > now ? sum + amount : sum), 0);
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

/** Why this spend or hold is refused, or `null` if it is granted. */
export function refusal({ record, used, taken = 0, named }: Reading, spend: Spend, now: number): Refusal | null {
  const { tries, terms } = record;
  const { amount, actor } = spend;
  if (isForgotten(record, now) || !hasHandle(record, spend.handle) || !isBoundTo(record, spend)) return 'not_found';
  if (named && (named.actor !== actor || named.amount !== amount)) return 'conflict';
  if (named && named.heldUntil === undefined) return 'repeated';

  // Someone who has a seat must hear that the party is off, even if it was full first.
  const end = ending(record, now);
  if (end) return tries === 0 && !used ? 'consumed' : end;
  if (used && !named && taken + amount > (terms?.perActor ?? 0)) return 'already_used';
  if (tries === 0) return 'consumed';
  if (!terms) return tries < amount ? 'insufficient_tries' : null;

  const confirms = named !== undefined && spend.heldUntil === undefined;
  if (terms.paused && !confirms) return 'paused';
  if (now < (terms.startsAt ?? 0)) return 'not_started';
  if (named) return null;
  if (tries < amount || (actor !== null && amount > (terms.perActor ?? Infinity))) return 'insufficient_tries';
  return tries - heldAt(record, now) < amount ? 'held' : null;
}

/** A token is consumed from the moment that its last try goes. */
export const consumedAtWith = (tries: number, now: number): number | null => (tries === 0 ? now : null);

/** The record after a spend that `refusal()` allows. */
export function afterSpend(record: TokenRecord, amount: number, now: number): TokenRecord {
  const tries = record.tries - amount;
  return { ...record, tries, consumedAt: consumedAtWith(tries, now) };
}

/**
 * Whether a refund has a spend to undo. `noted` is the receipt kept with its actor: `''` if none was kept, and
 * `undefined` if the actor has not spent. An actor who was refunded and has spent again has another receipt.
 */
export function isOwed({ actor, receipt }: Refund, noted: string | undefined): boolean {
  return actor === null || (noted !== undefined && (!noted || !receipt || noted === receipt));
}

/** Undoes a spend. A token that was revoked or expired meanwhile is left as it is. */
export function afterRefund(record: TokenRecord, refund: Refund, now: number): TokenRecord | null {
  if (record.handle !== refund.handle || !isRevocable(record, now)) return null;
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

/** Whether an update keeps a plain token plain. */
export function isPlainUpdate({ addTries, forever, tries, payload, terms }: Update): boolean {
  return addTries >= 0 && !forever && tries === undefined && payload === undefined && terms === undefined;
}

/** Brings a used-up token back if it adds tries, and never a revoked or expired one. It takes no try that is held. */
export function afterUpdate(record: TokenRecord, handle: string, update: Update, now: number): TokenRecord | null {
  if (record.handle !== handle || !isRevocable(record, now)) return null;
  const held = heldAt(record, now);
  const tries = held + Math.max(update.tries ?? record.tries - held + update.addTries, 0);
  return {
    ...record,
    tries,
    consumedAt: tries > 0 ? null : (record.consumedAt ?? now),
    expiresAt: update.forever ? null : (update.expiresAt ?? record.expiresAt),
    payload: update.payload ?? record.payload,
    ...(!isPlainUpdate(update) && { terms: { ...record.terms, ...update.terms } }),
  };
}

export function prefixOf(key: string): string {
  return key.slice(0, key.lastIndexOf(':'));
}
