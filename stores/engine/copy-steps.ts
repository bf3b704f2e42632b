// Writes a token from another store, and compares tokens across stores.
//
// A token with entries takes several writes. It is first created as an unfinished copy, which has already expired and so
// can be neither spent nor refunded. The entries are added a page at a time. The last write makes the record the real one.

import { hash } from 'node:crypto';
import { writeRules } from '../contract/format.js';
import { DAY, forgetAt } from '../contract/retention.js';
import type { Entry, Hold, Step, TokenRecord } from '../contract/store.js';
import { PAGE_MARK } from '../earlier-releases/format-2.js';
import { actorIn, amountOn, namedIn, ONE_TRY, randomId } from './entries.js';

/** Starts the payload of an unfinished copy. The payload is valid JSON, but no encoded payload starts with a space. */
const UNFINISHED_MARK = ' "unfinished copy ';
/** How long a copy that is never finished stays in the store. */
const UNFINISHED_LIFE = 30 * DAY;

export const isUnfinished = ({ payload }: TokenRecord): boolean => payload.startsWith(UNFINISHED_MARK);

/** Leaves out the holds, which each kind of store keeps in its own way. `addEntriesStep` rebuilds them. */
export function withoutHolds(record: TokenRecord): TokenRecord {
  if (!record.terms) return record;
  const { holds, held, nextLapse, revision, ...terms } = record.terms;
  return { ...record, terms };
}

/** Leaves out format 2's pages of holds, and the receipts that only a transaction on the source could use. */
export const isCopied = (entry: Entry): boolean =>
  entry[0][0] === '@' ? actorIn(entry) !== undefined : entry[0][0] !== PAGE_MARK;

/** The payload is unique, so that two runs that copy the same token at once never finish each other's copy. */
export function unfinishedCopyOf(record: TokenRecord, now: number): TokenRecord {
  const marked = { ...withoutHolds(record), payload: `${UNFINISHED_MARK}${randomId()}"` };
  if (record.revokedAt !== null) return marked;
  // With an expiry of 0, the retention is the time at which the copy is forgotten. That time is before the real record's,
  // so the real record's index items replace those of the copy.
  return { ...marked, expiresAt: 0, retention: Math.min(forgetAt(record) - 1, now + UNFINISHED_LIFE) };
}

function mergeHolds(holds: readonly Hold[]): Hold[] {
  const amounts = new Map<number, number>();
  for (const [end, amount] of holds) amounts.set(end, (amounts.get(end) ?? 0) + amount);
  return [...amounts].sort(([one], [other]) => one - other);
}

/** Adds entries, with the holds that they describe. The result is `false` if the key no longer has this copy. */
export function addEntriesStep(copy: TokenRecord, entries: readonly Entry[]): Step<boolean> {
  const holds = new Map<string, Hold>();
  for (const entry of entries) {
    const { heldUntil = 0, amount = 0, refunded = 0 } = namedIn(entry) ?? {};
    if (heldUntil > (copy.terms?.lapsedAt ?? 0)) holds.set(entry[0], [heldUntil, amount - refunded]);
  }
  return {
    names: [...holds.keys()],
    decide(stored, entry) {
      if (stored.payload !== copy.payload) return { result: false };
      // Redis may list an entry twice, and its hold must count once.
      const added = [...holds].flatMap(([name, hold]) => (entry(name) === undefined ? [hold] : []));
      const terms = added.length > 0 && {
        ...stored.terms,
        holds: mergeHolds([...(stored.terms?.holds ?? []), ...added]),
      };
      return { result: true, record: terms ? { ...stored, terms } : stored, entries: new Map(entries) };
    },
  };
}

/** Turns an unfinished copy into the real record. The result is `false` if the key no longer has this copy. */
export function finishCopyStep(copy: TokenRecord, record: TokenRecord): Step<boolean> {
  const { expiresAt, retention, payload } = record;
  return {
    names: [],
    // The indexes treat the token as not used up, because a top-up or a refund can revive it.
    reindex: record.revokedAt === null ? { ...record, consumedAt: null } : undefined,
    decide: (stored) =>
      stored.payload === copy.payload
        ? { result: true, record: { ...stored, expiresAt, retention, payload } }
        : { result: false },
  };
}

/** Equal for equal records on any store. It leaves out the holds, which the entries cover, and ids, which a read omits. */
export function fingerprintOf(record: TokenRecord): string {
  const { handle, createdAt, expiresAt, retention, tries, consumedAt, revokedAt, binding, terms } = record;
  return JSON.stringify([
    [handle, createdAt, expiresAt, retention, String(tries), consumedAt, revokedAt, record.tally, record.payload],
    binding && [binding.scope, binding.purpose, binding.subject, binding.resource, binding.rank],
    terms && [writeRules(terms), terms.debt ?? 0],
  ]);
}

/** A number for one entry. Stores list entries in different orders, so the sums of these numbers are compared. */
export function digestOfEntry([name, value]: Entry, { terms }: TokenRecord): bigint {
  // On a plain token, Keyv keeps no receipt for a spend of one try.
  const comparable = !terms && amountOn(value) === 1 ? ONE_TRY : value;
  return BigInt(`0x${hash('sha256', JSON.stringify([name, comparable]))}`);
}
