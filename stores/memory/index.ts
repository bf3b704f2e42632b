import { operationsOn } from '../accounts/operations.js';
import { revokeStep } from '../accounts/steps.js';
import { afterSpend, hasHandle, isForgotten, prefixOf, refusal } from '../contract/lifecycle.js';
import type { Cursor, Entry, EntryPage, Step, Store, TokenRecord } from '../contract/store.js';
import { named } from '../wrapping/intercept.js';
import { MemoryTable } from './table.js';

const ENTRIES_PAGE = 1000;

const NO_ENTRY = (): undefined => undefined;

/**
 * Keeps tokens in this process, and loses them with it. Dead records are freed in the background.
 *
 * @example
 * const tokens = createTokens({ store: memoryStore() });
 */
export function memoryStore(): Store {
  const table = new MemoryTable();

  function change<Result>(key: string, step: Step<Result>): Result | null {
    const slot = table.get(key);
    if (!slot) return null;
    const stored = slot.entries;
    const { result, record, entries } = step.decide(slot.record, stored ? (name) => stored.get(name) : NO_ENTRY);
    if (record) slot.record = record;
    if (!record || !entries) return result;
    slot.entries ??= new Map();
    for (const [name, value] of entries) {
      if (value === null) slot.entries.delete(name);
      else slot.entries.set(name, value);
    }
    return result;
  }

  /** Each page is drawn at random from the names that are left, since a Map keeps the order of time. */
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

  const operations = operationsOn({ change, entries });
  const list: Store['list'] = (query, cursor) => table.find(query, cursor);

  return named('memory', {
    ...operations,

    /** The commonest spend reads and writes no entry, and is a tenth faster for not opening the token's account. */
    spend(key, spend, call) {
      const slot = spend.actor === null && spend.spendKey === undefined && table.get(key);
      if (!slot || slot.record.terms) return operations.spend(key, spend, call);
      const granted = !refusal({ record: slot.record, used: false }, spend, call.now);
      if (granted) slot.record = afterSpend(slot.record, spend.amount, call.now);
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
      targets.flatMap(({ key, handle }) => {
        const revoked = change(key, revokeStep(handle, now));
        if (revoked) table.unindex(revoked.record);
        return revoked?.wasAlive ? [revoked.record] : [];
      }),

    destroy({ key, handle }) {
      const slot = table.get(key);
      if (!slot || !hasHandle(slot.record, handle)) return null;
      table.remove(slot);
      return slot.record;
    },

    list,
    listAll: list,
    scan: (stems, cursor) => table.scan(stems, cursor),

    prune: (prefix, cursor, { now }) =>
      table.sweep(cursor, ({ record }) => isForgotten(record, now) && prefixOf(record.key) === prefix),

    diagnose: () => ['The memory store loses every token when the process ends, and shares none with another process.'],
  });
}
