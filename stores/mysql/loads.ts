// Reads a token's record and some of its entries. On a pool, the loads of different calls share one statement.

import type { Call } from '../contract/call.js';
import { Batcher } from '../scheduling/batcher.js';
import { type Fragment, join, NOTHING, sql } from '../sql/fragment.js';
import { NEVER } from '../sql/schema.js';
import type { Load } from '../sql/statements.js';
import { FOR_UPDATE, HOLD_END, holdName, isIn, lapsedHoldsOf, type Row, rowsOfToken } from './rows.js';
import type { Session } from './session.js';

/** Resolves to the token's rows, which include its record if the token exists. There may be more entries than requested. */
export type LoadRows = (load: Load, call: Call) => Promise<Row[]>;

export const recordIn = (rows: readonly Row[]): Row | undefined => rows.find(({ name }) => name === '');

/** A load with more entries than this gains nothing from sharing a statement. */
const MAX_SHARED_ENTRIES = 16;

function loadStatement(table: Fragment, { key, names }: Load, now: number, lock: Fragment, more = NOTHING): Fragment {
  const holds = (from: number, to: number): Fragment =>
    sql`${rowsOfToken(table, key)} AND name > ${holdName(from)} AND name <= ${holdName(to)} AND held > 0`;
  return sql`SELECT *, IF(held > 0, (SELECT CONCAT(SUM(held), ' ', MAX(${HOLD_END})) ${holds(0, now)} ${lock}), NULL) AS lapsed,
      IF(held > 0, (SELECT ${HOLD_END} ${holds(now, NEVER)} ORDER BY name LIMIT 1 ${lock}), NULL) AS next_lapse ${more}
    ${rowsOfToken(table, key)} AND ${isIn('name', ['', ...names])} ${lock}`;
}

/**
 * A shared statement never waits for a row lock. With `checksLocks`, a record's row has `is_free` unless another transaction
 * has locked that row.
 */
function sharedLoads(session: Session, checksLocks: boolean): LoadRows {
  const { table } = session;
  const isFree = (key: string): Fragment =>
    checksLocks
      ? sql`, (SELECT 1 ${rowsOfToken(table, key)} AND name = '' FOR UPDATE SKIP LOCKED) AS is_free`
      : NOTHING;

  async function loadAll(loads: Load[], call: Call): Promise<Row[][]> {
    const namesByKey = new Map<string, string[]>();
    for (const { key, names } of loads) namesByKey.set(key, [...(namesByKey.get(key) ?? []), ...names]);
    const selects = Array.from(
      namesByKey,
      ([key, names]) => sql`(${loadStatement(table, { key, names }, call.now, NOTHING, isFree(key))})`,
    );
    const rows = await session.rows(join(selects, ' UNION ALL '), call);
    return loads.map(({ key }) => rows.filter((row) => row.token_key === key));
  }

  const batcher = new Batcher(loadAll, { size: 32, lanes: 2 });
  return (load, call) => batcher.add('', load, call);
}

/**
 * With `forWrite`, the load waits for any transaction that has locked the token. In the app's transaction, only such a
 * locking read sees past the transaction's snapshot. On a pool, the lock is released at once. Its purpose there is to make
 * the call wait in the load rather than in the write, so that a call which times out has changed nothing.
 */
export function loadsOn(session: Session, forWrite: boolean): LoadRows {
  const alone: LoadRows = (load, call) =>
    session.rows(loadStatement(session.table, load, call.now, forWrite ? FOR_UPDATE : NOTHING), call);
  if (session.joinsTransactions) return alone;

  const shared = sharedLoads(session, forWrite);
  return async (load, call) => {
    if (load.names.length > MAX_SHARED_ENTRIES) return alone(load, call);
    const rows = await shared(load, call);
    const record = recordIn(rows);
    // The shared statement uses the latest time of its calls, so it may count a hold as lapsed too early for this call.
    const isTooEarly = lapsedHoldsOf(record).lastEnd > call.now;
    const mustWait = forWrite && !record?.is_free;
    return isTooEarly || mustWait ? alone(load, call) : rows;
  };
}
