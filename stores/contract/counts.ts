// The arithmetic of a token's tries.
//
//   balance = total - used      Negative if the total was lowered below the used tries. `record.tries` is the positive
//                               part of the balance, and `terms.debt` is the negative part.
//   free    = balance - held    What a new spend or hold can take.

import { brand } from './copies.js';
import { retentionWith } from './retention.js';
import type { Terms, TokenRecord } from './store.js';

/** The largest count that every store can keep exactly. `perActor(Infinity)` is stored as this number. */
export const MAX_COUNT = Number.MAX_SAFE_INTEGER;

/** A change that would take a count above `MAX_COUNT`. The core passes this error on, as it is not a store failure. */
export class CountOverflow extends RangeError {
  static {
    brand(CountOverflow, 'CountOverflow');
  }

  constructor() {
    super(`A token cannot count more than ${MAX_COUNT} tries. Use a smaller number, or Infinity for no limit.`);
  }
}

export const balanceOf = ({ tries, terms }: TokenRecord): number => tries - (terms?.debt ?? 0);

/** The tries in holds that have not reached their end time. */
export function sumOfHolds(terms: Terms | undefined, now: number): number {
  let sum = terms?.held ?? 0;
  for (const [end, amount] of terms?.holds ?? []) if (end > now) sum += amount;
  return sum;
}

/** May be negative. */
export const freeAt = (record: TokenRecord, now: number): number => balanceOf(record) - sumOfHolds(record.terms, now);

/** `null` if unknown. A negative result means that an earlier release added tries without moving the total. */
export function usedOf(record: TokenRecord): number | null {
  if (record.tally === undefined) return null;
  const used = record.tries === Infinity ? record.tally : record.tally - balanceOf(record);
  return used >= 0 ? used : null;
}

/** `null` if unknown. */
export function totalOf(record: TokenRecord): number | null {
  if (usedOf(record) === null) return null;
  return record.tries === Infinity ? Infinity : (record.tally as number);
}

/**
 * Returns a copy that the caller may change. The fields are listed because `{ ...record }` is several times slower on
 * Node 20. A record with no tally may come from a store written for an earlier release, so all its fields are kept.
 */
export function copyOf(record: TokenRecord): { -readonly [Field in keyof TokenRecord]: TokenRecord[Field] } {
  if (record.tally === undefined) return { ...record };
  const { key, handle, createdAt, expiresAt, retention, tries, consumedAt, revokedAt, binding, payload, tally, terms } =
    record;
  return { key, handle, createdAt, expiresAt, retention, tries, consumedAt, revokedAt, binding, payload, tally, terms };
}

/** Returns the record with another balance and tally. Also sets the fields that follow from the balance. */
export function withCounts(record: TokenRecord, balance: number, tally: number | undefined, now: number): TokenRecord {
  const next = copyOf(record);
  next.tries = Math.max(balance, 0);
  next.consumedAt = balance > 0 ? null : (record.consumedAt ?? now);
  next.retention = retentionWith(record, Math.max(record.tries, next.tries, tally ?? 0));
  if (tally !== undefined) next.tally = tally;
  if (balance < 0 || record.terms?.debt) next.terms = { ...record.terms, debt: balance < 0 ? -balance : undefined };
  return next;
}

/** Returns the record after `amount` more tries are used. A negative amount gives tries back. */
export function afterSpend(record: TokenRecord, amount: number, now: number): TokenRecord {
  const { tries, tally } = record;
  // An unlimited token is never refused for its count, so the count stops at the maximum.
  const nextTally = tries === Infinity && tally !== undefined ? Math.min(tally + amount, MAX_COUNT) : tally;
  return withCounts(record, balanceOf(record) - amount, nextTally, now);
}

/** Returns the record with another balance and the same used tries, so the total moves. */
export function withBalance(record: TokenRecord, balance: number, now: number): TokenRecord {
  const finite = (count: number): number => (count === Infinity ? 0 : count);
  const tally = record.tally === undefined ? undefined : record.tally - finite(balanceOf(record)) + finite(balance);
  return withCounts(record, balance, tally, now);
}

export function expectCountable({ tries, tally = 0, terms }: TokenRecord, now: number): void {
  const isTooLarge = (tries > MAX_COUNT && tries !== Infinity) || Math.max(tally, sumOfHolds(terms, now)) > MAX_COUNT;
  if (isTooLarge) throw new CountOverflow();
}
