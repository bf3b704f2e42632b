import { randomUUID } from 'node:crypto';
import type { Call } from '../contract/call.js';
import { death, refusal } from '../contract/lifecycle.js';
import type { Page, Query, Reading, Spend, Spending, Store, TokenRecord } from '../contract/store.js';
import { type Row, toRecord, toRecords } from './rows.js';
import { NEVER } from './schema.js';
import { type Bookmark, PAGE, type Statement, type Statements } from './statements.js';

export type Run = (statement: Statement, call: Call) => Promise<Row[]>;

/** Ways to share one statement among calls. Where one gives `undefined`, the call sends its own. */
export interface Batches {
  insert(record: TokenRecord, call: Call): Promise<boolean | undefined>;
  /** `null` if the spend was not granted. It need not have been refused: the store reads, and may try again. */
  spend(key: string, spend: Spend, attempt: number, call: Call): Promise<Spending | null | undefined>;
}

/** Each further attempt takes a refund that lands between a refused spend and its reading. */
const SPEND_ATTEMPTS = 50;

/**
 * No refusal is a SQL error, so none aborts a transaction that the app has open. Where there may be one, a spend leaves
 * a receipt: a rollback gives the try back, and a refund after it must not give it again.
 */
export function sqlStore(
  statements: Statements,
  run: Run,
  joinsTransactions: boolean | (() => boolean),
  batches?: Batches,
): Omit<Store, 'diagnose'> {
  async function one(statement: Statement, call: Call): Promise<TokenRecord | null> {
    const [row] = await run(statement, call);
    return row ? toRecord(row) : null;
  }

  async function changed(statement: Statement, call: Call): Promise<boolean> {
    return (await run(statement, call)).length > 0;
  }

  /** For a step after one that changed nothing, and that changes nothing itself. */
  function harmless(call: Call): Call {
    call.hold();
    return call.aside();
  }

  async function read(key: string, actor: string | null, call: Call): Promise<Reading | null> {
    const [row] = await run(statements.read(key, actor), call);
    call.hold();
    return row ? { record: toRecord(row), used: Boolean(row.used) } : null;
  }

  async function spendAlone(key: string, spend: Spend, call: Call): Promise<Spending | null> {
    const mayRollBack = typeof joinsTransactions === 'boolean' ? joinsTransactions : joinsTransactions();
    const receipt = mayRollBack || spend.actor !== null ? randomUUID() : undefined;
    const record = await one(statements.spend(key, spend, call.now, receipt), call);
    const wasNoted = spend.actor !== null || record?.tries !== Infinity;
    return record && { granted: true, record, used: false, receipt: wasNoted ? receipt : undefined };
  }

  async function list(query: Query, after: unknown, call: Call): Promise<Page> {
    const rows = await run(statements.list(query, after as Bookmark), call);
    const last = rows[PAGE - 1];
    return { records: toRecords(rows), cursor: last && [Number(last.expires_at ?? NEVER), last.key] };
  }

  const refund: Store['refund'] = (key, refund, call) => one(statements.refund(key, refund, call.now), call);

  return {
    read,
    refund,
    refundActor: refund,
    list: (query, after, call) => list(query, after ?? [call.now, ''], call),
    listAll: (query, after, call) => list(query, after ?? [0, ''], call),
    update: (record, update, call) => one(statements.update(record, update, call.now), call),
    extend: (record, expiresAt, call) => one(statements.extend(record, expiresAt, call.now), call),
    destroy: async (target, call) => toRecords(await run(statements.destroy(target), call))[0] ?? null,

    async create(record, call) {
      const shared = batches && (await batches.insert(record, call));
      if (shared ?? (await changed(statements.insert(record), call))) return true;
      // Whoever removed a forgotten row, this call or a prune beside it, the key is free now.
      await run(statements.deleteIfForgotten(record.key, call.now), harmless(call));
      return changed(statements.insert(record), call);
    },

    async spend(key, spend, call) {
      for (let attempt = 0; attempt < SPEND_ATTEMPTS; attempt++) {
        const shared = batches && (await batches.spend(key, spend, attempt, call));
        const granted = shared === undefined ? await spendAlone(key, spend, call) : shared;
        if (granted) return granted;
        const reading = await read(key, spend.actor, harmless(call));
        if (!reading || refusal(reading, spend, call.now)) return reading && { ...reading, granted: false };
      }
      throw new Error('The token kept changing while it was being spent.');
    },

    async revoke(targets, call) {
      const revoked = toRecords(await run(statements.revoke(targets, call.now), call));
      return revoked.filter((record) => !death({ ...record, revokedAt: null }, call.now));
    },

    async actors(record, after = '', call) {
      const rows = await run(statements.actors(record, after as string), call);
      return {
        actors: rows.flatMap(({ name }) => (name === null ? [] : [name as string])),
        cursor: rows[PAGE - 1]?.actor,
      };
    },

    async prune(prefix, _, call) {
      const { length } = await run(statements.prune(prefix, call.now), call);
      return { removed: length, cursor: length === PAGE ? 'more' : undefined };
    },
  };
}
