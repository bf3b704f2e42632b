// Lets calls on different tokens share a statement, and therefore its planning and its commit. Calls on the same token are
// combined by the engine instead. Nothing here is used inside the app's transaction.
//
// Guarantee: sharing never changes a call's result, and never makes a call wait for another call's row. If a shared
// statement fails in a way that one row can cause, or a shared write skips a locked row, the result is `ALONE`. The store
// then sends a separate statement for that call.
//
// Invariant: a shared statement changes each row at most once. If two calls in a batch name the same key, the second is
// left out of the statement.

import type { Call } from '../contract/call.js';
import type { Spend, TokenRecord } from '../contract/store.js';
import type { Write } from '../engine/write.js';
import { Batcher, MAX_TIME_SPREAD } from '../scheduling/batcher.js';
import type { Statement } from './dialect.js';
import { lapsedHoldsOf, type Row } from './rows.js';
import { commonSpendStatement, spendStatement } from './spend-statement.js';
import type { Load, Statements } from './statements.js';
import { writeStatement } from './write-statement.js';

/** The call was not applied, and needs a separate statement. */
export const ALONE = 'alone';
type Alone = typeof ALONE;

/** Each function resolves to the rows that a separate statement for this call would have returned, or to `ALONE`. */
export interface Batches {
  insert(record: TokenRecord, call: Call): Promise<Row[] | Alone>;
  /** For a spend with no actor. If a shared statement skips a locked token, there is no row, and the engine decides the spend. */
  spend?(key: string, spend: Spend, call: Call): Promise<Row[] | Alone>;
  load?(load: Load, call: Call): Promise<Row[] | Alone>;
  write?(write: Write, call: Call): Promise<Row[] | Alone>;
}

/** Runs a shared statement. Resolves to `ALONE` if the statement failed for a reason that may concern only one row. */
export type RunShared = (statement: Statement, call: Call) => Promise<Row[] | Alone>;

/** Sharing a statement gains nothing for a larger payload, or for a write with more entries. */
const [MAX_PAYLOAD, MAX_ENTRIES] = [16_384, 16];

/** Runs one statement for the items, and returns each item's row. `ifMissing` is the result for an item with no row. */
export async function runTogether<Item>(
  items: readonly Item[],
  keyOf: (item: Item) => string,
  send: (distinct: Item[]) => Promise<Row[] | Alone>,
  ifMissing: Row[] | Alone,
): Promise<(Row[] | Alone)[]> {
  const firstByKey = new Map<unknown, Item>();
  for (const item of items) if (!firstByKey.has(keyOf(item))) firstByKey.set(keyOf(item), item);
  const rows = await send([...firstByKey.values()]);
  const rowByKey = new Map(rows === ALONE ? [] : rows.map((row) => [row.key, [row]]));
  return items.map((item) => {
    if (rows === ALONE || firstByKey.get(keyOf(item)) !== item) return ALONE;
    return rowByKey.get(keyOf(item)) ?? ifMissing;
  });
}

/**
 * Shares inserts and ordinary spends. On SQLite, where round trips cost nothing, spends first try the cheaper
 * `commonSpendStatement`. The spends that it does not grant then share the full `spendStatement`.
 */
export function sharedStatements(
  statements: Statements,
  run: RunShared,
  limits: { size: number; lanes: number },
): Batches {
  const inserts = new Batcher<TokenRecord, Row[] | Alone>(
    (records, call) =>
      runTogether(
        records,
        ({ key }) => key,
        (some) => run(statements.insert(some), call),
        [],
      ),
    limits,
  );
  const spendsWith = (statementOf: typeof commonSpendStatement, ifMissing: Row[] | Alone) =>
    new Batcher<[key: string, spend: Spend], Row[] | Alone>((asked, call) => {
      const send = (some: typeof asked) => {
        const targets = some.map(([key, { handle }]) => ({ key, handle }));
        return run(statementOf(statements, targets, asked[0]?.[1] as Spend, call.now), call);
      };
      return runTogether(asked, ([key]) => key, send, ifMissing);
    }, limits);
  const [commonSpends, spends] = [spendsWith(commonSpendStatement, ALONE), spendsWith(spendStatement, [])];

  return {
    insert: async (record, call) => (record.payload.length > MAX_PAYLOAD ? ALONE : inserts.add('', record, call)),
    spend(key, spend, call) {
      const { amount, subject, resource } = spend;
      // Only spends with the same amount and conditions share a statement.
      const group =
        subject === null && resource === null ? String(amount) : JSON.stringify([amount, subject, resource]);
      const spendInFull = () => spends.add(group, [key, spend], call);
      if (statements.savesTrips) return spendInFull();
      return commonSpends.add(group, [key, spend], call).then((rows) => (rows === ALONE ? spendInFull() : rows));
    },
  };
}

/**
 * Shares the engine's loads and writes, which is worthwhile on Postgres, where planning them costs more than running them.
 * There are few lanes, so that batches grow as soon as the database falls behind.
 */
export function sharedEngineStatements(
  statements: Statements,
  read: RunShared,
  change: RunShared,
): Pick<Batches, 'load' | 'write'> {
  const limits = { size: 64, lanes: 2 };
  const loads = new Batcher<Load, Row[] | Alone>(async (asked, call) => {
    // Loads of one token, such as a busy limit, are merged into one load of all their entries.
    const namesByKey = new Map<string, string[]>();
    for (const { key, names } of asked) namesByKey.set(key, [...(namesByKey.get(key) ?? []), ...names]);
    const rows = await read(
      statements.load(
        Array.from(namesByKey, ([key, names]) => ({ key, names })),
        call.now,
      ),
      call,
    );
    return asked.map(({ key }) => (rows === ALONE ? ALONE : rows.filter((row) => row.key === key)));
  }, limits);

  // A single write waits briefly for its row, so for that write a missing row means that a condition failed.
  const writes = new Batcher<Write, Row[] | Alone>((asked, call) => {
    const send = (some: Write[]) => change(writeStatement(statements, some, call.now), call);
    return runTogether(asked, ({ before }) => before.key, send, asked.length === 1 ? [] : ALONE);
  }, limits);

  return {
    // A shared statement uses the latest time of its calls. If it counts a hold as lapsed that is still live at this call's
    // time, the call's write would disagree with the load on every attempt. So such a load is repeated alone.
    async load(load, call) {
      const rows = load.names.length > MAX_ENTRIES ? ALONE : await loads.add('', load, call);
      return rows !== ALONE && rows.some((row) => lapsedHoldsOf(row).lastEnd > call.now) ? ALONE : rows;
    },
    // A shared write removes the holds that have ended by the latest time of its calls. So a write that adds a hold which
    // could end by then is sent alone.
    write: async (write, call) => {
      const endsSoon = (write.holds[0]?.[0] ?? Infinity) <= call.now + 2 * MAX_TIME_SPREAD;
      return write.entries.length > MAX_ENTRIES || endsSoon ? ALONE : writes.add('', write, call);
    },
  };
}
