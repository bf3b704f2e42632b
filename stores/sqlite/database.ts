import type { Call } from '../contract/call.js';
import { sleep } from '../contract/timers.js';
import { queuesOf } from '../scheduling/queues.js';
import type { Fragment, Value } from '../sql/fragment.js';
import type { Row } from '../sql/rows.js';
import { expectReadable } from './readable.js';

/** An open database of `node:sqlite`, `better-sqlite3` or `libsql`. */
export interface SqliteDatabase {
  exec(sql: string): unknown;
  prepare(sql: string): unknown;
}

interface Prepared {
  all(...values: Value[]): Row[];
  run(...values: Value[]): unknown;
  setReadBigInts?(enabled: boolean): void;
}

const MAX_PREPARED = 128;
const RETURNS_ROWS = /^(SELECT|PRAGMA)|\sRETURNING /;

export const isBusy = (error: unknown): boolean => /database (table |schema )?is locked/.test((error as Error).message);

/** Recognises SQLITE_BUSY_SNAPSHOT from each driver. Waiting does not help: the transaction has to start again. */
function isStaleSnapshot(error: unknown): boolean {
  const { code, errcode, rawCode } = error as Record<string, unknown>;
  return code === 'SQLITE_BUSY_SNAPSHOT' || errcode === 517 || rawCode === 517;
}

const STALE_SNAPSHOT =
  'This transaction read the database before another connection wrote to it, so SQLite does not allow it to write. ' +
  'Start it with BEGIN IMMEDIATE.';

/** Cached by database handle, so a store is cheap to create. */
const preparedOn = new WeakMap<SqliteDatabase, Map<string, Prepared>>();

/** One interface to the three drivers. They are synchronous, so no other call can run between two statements. */
export class Database {
  readonly #handle: SqliteDatabase;
  readonly #prepared: Map<string, Prepared>;

  constructor(handle: SqliteDatabase) {
    this.#handle = handle;
    this.#prepared = preparedOn.get(handle) ?? new Map();
    preparedOn.set(handle, this.#prepared);
  }

  /** False only if the driver reports that the app has no transaction open. */
  get mayBeInTransaction(): boolean {
    const handle = this.#handle as {
      isTransaction?: boolean;
      inTransaction?: boolean;
      isOpen?: boolean;
      open?: unknown;
    };
    // Reading the transaction status of a closed database throws.
    if (handle.isOpen === false || handle.open === false) return false;
    return (handle.isTransaction ?? handle.inTransaction) !== false;
  }

  exec(text: string): void {
    this.#handle.exec(text);
  }

  /** Returns the statement's rows, if it has any. */
  execute(statement: Fragment): Row[] {
    // In libsql, prepared statements would keep working after close().
    if (Reflect.get(this.#handle, 'open') === false) throw new Error('The database connection is not open');
    const values: Value[] = [];
    const text = statement.render(values, () => '?');
    let prepared = this.#prepared.get(text);
    if (!prepared) {
      expectReadable(this.#handle);
      prepared = this.#handle.prepare(text) as Prepared;
      // Otherwise one damaged row with a very large number makes node:sqlite throw for the whole result.
      prepared.setReadBigInts?.(true);
      if (this.#prepared.size === MAX_PREPARED) this.#prepared.clear();
      this.#prepared.set(text, prepared);
    }
    try {
      // better-sqlite3 refuses `all` for a statement that returns no rows.
      if (RETURNS_ROWS.test(text)) return prepared.all(...values);
      prepared.run(...values);
      return [];
    } catch (error) {
      // A busy statement stays cached, because libsql only releases its locks when that same statement runs again.
      if (!isBusy(error)) this.#prepared.delete(text);
      throw error;
    }
  }

  /** Applies all of the work or none: in a new transaction, or in a savepoint of the app's transaction. */
  atomically<T>(work: () => T): T {
    let [commit, undo] = ['COMMIT', 'ROLLBACK'];
    try {
      this.exec('BEGIN IMMEDIATE');
    } catch (error) {
      if (!/within a transaction/.test((error as Error).message)) throw error;
      this.exec('SAVEPOINT token_action');
      [commit, undo] = ['RELEASE token_action', 'ROLLBACK TO token_action; RELEASE token_action'];
    }
    try {
      const result = work();
      this.exec(commit);
      return result;
    } catch (error) {
      try {
        this.exec(undo);
      } catch {
        // After some errors, such as a full disk, SQLite has already rolled back.
      }
      throw error;
    }
  }

  /**
   * Runs `work`, and retries until the deadline while another connection has the lock, without blocking the event loop.
   * Reads have a separate queue, because in WAL mode they need not wait for a writer.
   */
  whenFree<T>(queue: 'read' | 'write' | 'own transaction', call: Call, work: () => T): Promise<T> {
    return queuesOf(this.#handle).run(queue, call, async () => {
      for (;;) {
        call.send();
        try {
          return work();
        } catch (error) {
          // A commit that reports an I/O error may still have reached the disk, so its outcome stays unknown.
          if (!/disk I\/O/.test((error as Error).message)) call.markNotApplied(error);
          if (isStaleSnapshot(error)) throw Object.assign(new Error(STALE_SNAPSHOT), { code: 'SQLITE_BUSY_SNAPSHOT' });
          if (!isBusy(error)) throw error;
        }
        await sleep(1 + Math.random() * 4);
      }
    });
  }
}
