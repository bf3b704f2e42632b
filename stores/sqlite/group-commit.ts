import type { Call } from '../contract/call.js';
import { Batcher } from '../scheduling/batcher.js';
import type { Row } from '../sql/rows.js';
import type { Database, SqliteDatabase } from './database.js';

type SqliteWork = () => Row[];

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

const batchers = new WeakMap<SqliteDatabase, Batcher<SqliteWork, Row[]>>();

function batcherOn(database: Database): Batcher<SqliteWork, Row[]> {
  const commit = (changes: SqliteWork[]): Row[][] => database.atomically(() => changes.map((change) => change()));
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
  { together, alone }: { together: SqliteWork; alone: SqliteWork },
  call: Call,
): Promise<Row[]> {
  const batcher = batchers.get(handle) ?? batcherOn(database);
  batchers.set(handle, batcher);
  return (await batcher.add('', together, call)) ?? outsideTransactions(database, call, alone);
}
