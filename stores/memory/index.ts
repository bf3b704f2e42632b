import {
  afterExtend,
  afterRefund,
  afterRevoke,
  afterSpend,
  death,
  hasHandle,
  isForgotten,
  prefixOf,
  refusal,
} from '../contract/lifecycle.js';
import type { Store, TokenRecord } from '../contract/store.js';
import { MemoryTable } from './table.js';

/**
 * Keeps tokens in this process, and loses them with it. Dead records are freed in the background.
 *
 * @example
 * const tokens = createTokens({ store: memoryStore() });
 */
export function memoryStore(): Store {
  const table = new MemoryTable();

  return {
    create(record, { now, clock }) {
      const earlier = table.get(record.key);
      if (earlier && !isForgotten(earlier.record, now)) return false;
      if (earlier) table.remove(earlier);
      table.add(record, clock);
      return true;
    },

    read(key, actor) {
      const row = table.get(key);
      return row ? { record: row.record, used: actor !== null && row.actors?.has(actor) === true } : null;
    },

    spend(key, spend, { now }) {
      const row = table.get(key);
      if (!row) return null;
      const used = spend.actor !== null && row.actors?.has(spend.actor) === true;
      const refused = { granted: false, record: row.record, used };
      if (refusal(refused, spend, now)) return refused;
      row.record = afterSpend(row.record, spend.amount, now);
      if (spend.actor !== null) row.actors = (row.actors ?? new Set<string>()).add(spend.actor);
      return { granted: true, record: row.record, used };
    },

    refund(key, refund, { now }) {
      const row = table.get(key);
      const record = row && afterRefund(row.record, refund, now);
      if (!record) return null;
      if (refund.actor !== null) row.actors?.delete(refund.actor);
      row.record = record;
      return record;
    },

    extend({ key, handle }, expiresAt, { now }) {
      const row = table.get(key);
      const record = row && afterExtend(row.record, handle, expiresAt, now);
      if (!record) return null;
      row.record = record;
      return record;
    },

    revoke(targets, { now }) {
      const killed: TokenRecord[] = [];
      for (const { key, handle } of targets) {
        const row = table.get(key);
        const record = row && afterRevoke(row.record, handle, now);
        if (!record) continue;
        if (death(row.record, now) === null) killed.push(record);
        row.record = record;
        table.unindex(row);
      }
      return killed;
    },

    destroy({ key, handle }) {
      const row = table.get(key);
      if (!row || !hasHandle(row.record, handle)) return null;
      table.remove(row);
      return row.record;
    },

    list: (query, _, { now }) => ({ records: table.find(query, now) }),

    prune: (prefix, cursor, { now }) =>
      table.sweep(cursor, ({ record }) => isForgotten(record, now) && prefixOf(record.key) === prefix),

    diagnose: () => ['The memory store loses every token when the process ends, and shares none with another process.'],
  };
}
