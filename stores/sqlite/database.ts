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

export const isBusy = (error: unknown): boolean => /database (table |schema )?is locked/.test((error as Error).message);

/** SQLITE_BUSY_SNAPSHOT, in each driver's spelling. No wait helps: the transaction has to start again. */
function isStaleSnapshot(error: unknown): boolean {
  const { code, errcode, rawCode } = error as Record<string, unknown>;
  return code === 'SQLITE_BUSY_SNAPSHOT' || errcode === 517 || rawCode === 517;
}

const STALE_SNAPSHOT =
  'This transaction read the database before another connection wrote to it, so SQLite lets it write nothing. ' +
  'Start it with BEGIN IMMEDIATE.';

/** Kept with the handle, so that a store is cheap to make. */
const preparedOn = new WeakMap<SqliteDatabase, Map<string, Prepared>>();

/** What the three drivers can do alike. All of it is synchronous, so no other call gets between two statements. */
export class Database {
  readonly #handle: SqliteDatabase;
  readonly #prepared: Map<string, Prepared>;

  constructor(handle: SqliteDatabase) {
    this.#handle = handle;
    this.#prepared = preparedOn.get(handle) ?? new Map();
    preparedOn.set(handle, this.#prepared);
  }

  /** False only where the driver says that the app has no transaction open. */
  get mayBeInTransaction(): boolean {
    const handle = this.#handle as {
      isTransaction?: boolean;
      inTransaction?: boolean;
      isOpen?: boolean;
      open?: unknown;
    };
    // Asking a closed database throws.
    if (handle.isOpen === false || handle.open === false) return false;
    return (handle.isTransaction ?? handle.inTransaction) !== false;
  }

  exec(text: string): void {
    this.#handle.exec(text);
  }

  execute(statement: Fragment, how: 'all' | 'run'): Row[] {
    // The statements of libsql go on working after close().
    if (Reflect.get(this.#handle, 'open') === false) throw new Error('The database connection is not open');
    const values: Value[] = [];
    const text = statement.render(values, () => '?');
    let prepared = this.#prepared.get(text);
    if (!prepared) {
      expectReadable(this.#handle);
      prepared = this.#handle.prepare(text) as Prepared;
      // Else one damaged row with too large a number makes node:sqlite throw for all that are read with it.
      prepared.setReadBigInts?.(true);
      if (this.#prepared.size === MAX_PREPARED) this.#prepared.clear();
      this.#prepared.set(text, prepared);
    }
    try {
      return prepared[how](...values) as Row[];
    } catch (error) {
      // libsql leaves a busy statement running, and so its connection's locks held, until it is used again.
      if (!isBusy(error)) this.#prepared.delete(text);
      throw error;
    }
  }

  /** Applies all of the work or none: in a transaction of its own, or in a savepoint of the app's. */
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
        // After some errors, a full disk for one, SQLite has rolled back by itself.
      }
      throw error;
    }
  }

  /**
   * Tries again until the deadline while another connection writes, and leaves the event loop free meanwhile.
   * Reads have a queue of their own, as in WAL mode they need not wait for a writer.
   */
  whenFree<T>(queue: 'read' | 'write' | 'own transaction', call: Call, work: () => T): Promise<T> {
    return queuesOf(this.#handle).run(queue, call, async () => {
      for (;;) {
        call.send();
        try {
          return work();
        } catch (error) {
          // An I/O error may come from a commit that reached the disk all the same.
          if (!/disk I\/O/.test((error as Error).message)) call.hold(error);
          if (isStaleSnapshot(error)) throw Object.assign(new Error(STALE_SNAPSHOT), { code: 'SQLITE_BUSY_SNAPSHOT' });
          if (!isBusy(error)) throw error;
        }
        await sleep(1 + Math.random() * 4);
      }
    });
  }
}
