// Changes that are made outside the app's transactions share a commit, and therefore one wait for the disk.

import type { Call } from '../contract/call.js';
import { Batcher } from '../scheduling/batcher.js';
import type { Row } from '../sql/rows.js';
import type { Database, SqliteDatabase } from './database.js';

export interface Change {
  /** Applies the change inside a transaction that is already open. */
  together(): Row[];
  /** Applies the change in a separate transaction. */
  alone(): Row[];
}

/** The drivers are synchronous, so the size limits how long a burst of calls blocks the event loop at a time. */
export const COMMIT_LIMITS = { size: 128, lanes: 1 };

/** Waits until the app has no transaction open, because the app's rollback must not undo this work. */
function outsideTransactions<T>(database: Database, call: Call, work: () => T): Promise<T> {
  return database.whenFree('own transaction', call, () => {
    if (database.mayBeInTransaction)
      throw new Error('The database is locked by a transaction that began after this call.');
    return work();
  });
}

/** A batch's result is `'failed'` for every change if any change failed. */
const batchers = new WeakMap<SqliteDatabase, Batcher<Change, Row[] | 'failed'>>();

function batcherOn(database: Database): Batcher<Change, Row[] | 'failed'> {
  const commit = (changes: Change[]): Row[][] => database.atomically(() => changes.map((change) => change.together()));
  return new Batcher<Change, Row[] | 'failed'>(
    (changes, call) =>
      outsideTransactions(database, call, () => commit(changes)).catch((error) =>
        call.outcome === 'not_applied' && !call.abandoned ? changes.map(() => 'failed') : Promise.reject(error),
      ),
    COMMIT_LIMITS,
  );
}

/** Commits the change together with the other changes of this turn of the event loop. If any fails, each runs alone. */
export async function commitWithOthers(
  handle: SqliteDatabase,
  database: Database,
  change: Change,
  call: Call,
): Promise<Row[]> {
  const batcher = batchers.get(handle) ?? batcherOn(database);
  batchers.set(handle, batcher);
  const rows = await batcher.add('', change, call);
  return rows === 'failed' ? outsideTransactions(database, call, change.alone) : rows;
}
