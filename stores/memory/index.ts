import { afterSpend } from '../contract/counts.js';
import { hasHandle, isOrdinary, prefixOf, refusal } from '../contract/lifecycle.js';
import { isForgotten } from '../contract/retention.js';
import type { Cursor, Entry, EntryPage, Step, Store, TokenRecord } from '../contract/store.js';
import { defineStore } from '../engine/define-store.js';
import { revokeStep } from '../engine/manage-steps.js';
import { spendStep } from '../engine/spend-steps.js';
import { named } from '../wrapping/intercept.js';
import { MemoryTable } from './table.js';

const ENTRIES_PAGE = 1000;

/**
 * Keeps tokens in this process, so they are lost when the process ends. Forgotten tokens are freed in the background.
 *
 * @example
 * const tokens = createTokens({ store: memoryStore() });
 */
export function memoryStore(): Store {
  const table = new MemoryTable();

  function change<Result>(key: string, step: Step<Result>): Result | null {
    const slot = table.get(key);
    if (!slot) return null;
    const { result, record, entries } = step.decide(slot.record, (name) => slot.entries?.get(name));
    if (!record) return result;
    slot.record = record;
    for (const [name, value] of entries ?? []) {
      slot.entries ??= new Map();
      if (value === null) slot.entries.delete(name);
      else slot.entries.set(name, value);
    }
    return result;
  }

  /** Draws each page at random from the remaining names, because a Map's order would reveal who spent first. */
  function entries({ key, handle }: TokenRecord, cursor: Cursor): EntryPage {
    const slot = table.get(key);
    if (!slot?.entries || slot.record.handle !== handle) return { entries: [] };
    const left = (cursor as string[] | undefined) ?? [...slot.entries.keys()];
    const page: Entry[] = [];
    while (left.length > 0 && page.length < ENTRIES_PAGE) {
      const drawn = Math.floor(Math.random() * left.length);
      const name = left[drawn] as string;
      left[drawn] = left.at(-1) as string;
      left.pop();
      const value = slot.entries.get(name);
      if (value !== undefined) page.push([name, value]);
    }
    return { entries: page, cursor: left.length > 0 ? left : undefined };
  }

  const store = defineStore({
    change,
    entries,

    // The fast path: an anonymous spend of a plain token touches no entry, so it needs no draft.
    spend(key, spend, { now }) {
      const slot = spend.actor === null && isOrdinary(spend) && table.get(key);
      if (!slot || slot.record.terms) return change(key, spendStep(spend, now));
      const granted = !refusal({ record: slot.record, used: false }, spend, now);
      if (granted) slot.record = afterSpend(slot.record, spend.amount, now);
      return { granted, record: slot.record, used: false };
    },

    create(record, { now, clock }) {
      const earlier = table.get(record.key);
      if (earlier && !isForgotten(earlier.record, now)) return false;
      if (earlier) table.remove(earlier);
      table.add(record, clock);
      return true;
    },

    revoke: (targets, { now }) =>
      targets.flatMap(({ key, handle, unlist }) => {
        const revoked = change(key, revokeStep(handle, now));
        if (revoked) table.moveToRevoked(key, !unlist);
        return revoked?.wasAlive ? [revoked.record] : [];
      }),

    destroy({ key, handle }) {
      const slot = table.get(key);
      if (!slot || !hasHandle(slot.record, handle)) return null;
      table.remove(slot);
      return slot.record;
    },

    list: (query, state, cursor) => table.find(query, state === 'revoked', cursor),
    scan: (stems, cursor) => table.scan(stems, cursor),

    prune(prefix, from, { now }) {
      const isOurs = (record: TokenRecord): boolean => prefixOf(record.key) === prefix;
      const { removed, kept, cursor } = table.sweep(from, ({ record }) => isForgotten(record, now) && isOurs(record));
      return { removed, withHolds: kept.filter((record) => record.terms && isOurs(record)), cursor };
    },

    diagnose: () => ['The memory store loses every token when the process ends, and shares none with another process.'],
  });
  return named('memory', store);
}
