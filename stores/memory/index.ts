import {
  afterExtend,
  afterRefund,
  afterRevoke,
  afterSpend,
  afterUpdate,
  death,
  hasHandle,
  isForgotten,
  isOwed,
  prefixOf,
  refusal,
} from '../contract/lifecycle.js';
import type { Store, TokenRecord } from '../contract/store.js';
import { MemoryTable, type Row } from './table.js';

const ACTORS_PAGE = 1000;

/**
 * Keeps tokens in this process, and loses them with it. Dead records are freed in the background.
 *
 * @example
 * const tokens = createTokens({ store: memoryStore() });
 */
export function memoryStore(): Store {
  const table = new MemoryTable();
  let spends = 0;

  const list: Store['list'] = (query, _, { now }) => ({ records: table.find(query, now) });

  function change(key: string, rule: (row: Row) => TokenRecord | null): TokenRecord | null {
    const row = table.get(key);
    const record = row ? rule(row) : null;
    if (row && record) row.record = record;
    return record;
  }

  const refund: Store['refund'] = (key, refund, { now }) =>
    change(key, ({ record, actors }) => {
      const actor = refund.actor as string;
      const refunded = isOwed(refund, actors?.get(actor)) ? afterRefund(record, refund, now) : null;
      if (refunded) actors?.delete(actor);
      return refunded;
    });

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
      if (spend.actor === null) return { granted: true, record: row.record, used };
      const receipt = String(++spends);
      row.actors = (row.actors ?? new Map<string, string>()).set(spend.actor, receipt);
      return { granted: true, record: row.record, used, receipt };
    },

    refund,
    refundActor: refund,

    extend: ({ key, handle }, expiresAt, { now }) =>
      change(key, (row) => afterExtend(row.record, handle, expiresAt, now)),
    update: ({ key, handle }, update, { now }) => change(key, (row) => afterUpdate(row.record, handle, update, now)),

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

    list,
    listAll: list,

    actors({ key, handle }, cursor) {
      const row = table.get(key);
      if (!row?.actors || row.record.handle !== handle) return { actors: [] };
      const rest = (cursor as IterableIterator<string> | undefined) ?? row.actors.keys();
      const actors: string[] = [];
      for (const actor of rest) if (actors.push(actor) === ACTORS_PAGE) return { actors, cursor: rest };
      return { actors };
    },

    prune: (prefix, cursor, { now }) =>
      table.sweep(cursor, ({ record }) => isForgotten(record, now) && prefixOf(record.key) === prefix),

    diagnose: () => ['The memory store loses every token when the process ends, and shares none with another process.'],
  };
}
