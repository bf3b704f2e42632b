import type { Call } from '../contract/call.js';
import type { Target } from '../contract/store.js';
import { Batcher } from '../scheduling/batcher.js';
import type { Row } from '../sql/rows.js';
import type { Database, SqliteDatabase } from './database.js';

export interface Change {
  /** Applies it in a transaction that is open. */
  together(): Row[];
  alone(): Row[];
  /** Set on a spend that one statement can make on many tokens. */
  readonly spend: SharedSpend | undefined;
}

interface SharedSpend extends Target {
  readonly likeness: string;
  readonly now: number;
  onEach(targets: readonly Target[], now: number): Row[];
}

/** The drivers are synchronous, so this bounds how long a burst holds the event loop at a time. */
const LIMITS = { size: 128, lanes: 1 };

/** Waits as for another connection while the app has a transaction open: its rollback must not undo this work. */
function outsideTransactions<T>(database: Database, call: Call, work: () => T): Promise<T> {
  return database.whenFree('own transaction', call, () => {
    if (database.mayBeInTransaction)
      throw new Error('The database is locked by a transaction that began after this call.');
    return work();
  });
}

/** Applies the changes in order. Neighbours that are like spends of different tokens share a statement. */
function applyAll(changes: readonly Change[]): Row[][] {
  const results: Row[][] = [];
  while (results.length < changes.length) {
    const first = changes[results.length] as Change;
    const run = new Map<unknown, SharedSpend>();
    for (let next = first.spend; next && next.likeness === first.spend?.likeness && !run.has(next.key); ) {
      run.set(next.key, next);
      next = changes[results.length + run.size]?.spend;
    }
    if (!first.spend || run.size === 1) {
      results.push(first.together());
      continue;
    }
    const spends = [...run.values()];
    const rows = first.spend.onEach(spends, Math.max(...spends.map(({ now }) => now)));
    const granted = new Map(rows.map((row) => [row.key, [row]]));
    for (const { key } of spends) results.push(granted.get(key) ?? []);
  }
  return results;
}

const batchers = new WeakMap<SqliteDatabase, Batcher<Change, Row[]>>();

function batcherOn(database: Database): Batcher<Change, Row[]> {
  const commit = (changes: Change[]): Row[][] => database.atomically(() => applyAll(changes));
  return new Batcher(
    (changes, call) =>
      outsideTransactions(database, call, () => commit(changes)).catch((error) =>
        call.outcome === 'not_applied' && !call.abandoned ? [] : Promise.reject(error),
      ),
    LIMITS,
  );
}

/**
 * Applies a change that was asked for outside the app's transactions. Those of one turn of the event loop share a
 * commit, and so its wait for the disk. If one of them fails, each runs `alone`.
 */
export async function commitWithOthers(
  handle: SqliteDatabase,
  database: Database,
  change: Change,
  call: Call,
): Promise<Row[]> {
  const batcher = batchers.get(handle) ?? batcherOn(database);
  batchers.set(handle, batcher);
  return (await batcher.add('', change, call)) ?? outsideTransactions(database, call, change.alone);
}
