import { setTimeout as sleep } from 'node:timers/promises';
import type { Call } from '../call.js';
import type { Fragment, Value } from '../sql/fragment.js';
import type { Row } from '../sql/rows.js';
import { turnsOn } from '../turns.js';

/** An open database of `node:sqlite`, `better-sqlite3` or `libsql`. */
export interface SqliteDatabase {
  exec(sql: string): unknown;
  prepare(sql: string): unknown;
}

interface Prepared {
  all(...values: Value[]): Row[];
  run(...values: Value[]): unknown;
}

const MAX_PREPARED = 64;

export const isBusy = (error: unknown): boolean => /database (table |schema )?is locked/.test((error as Error).message);

/** What the three drivers can do alike. All of it is synchronous, so no other call gets between two statements. */
export class Database {
  readonly #handle: SqliteDatabase;
  readonly #prepared = new Map<string, Prepared>();

  constructor(handle: SqliteDatabase) {
    this.#handle = handle;
  }

  exec(text: string): void {
    this.#handle.exec(text);
  }

  execute(statement: Fragment, how: 'all' | 'run'): Row[] {
    const values: Value[] = [];
    const text = statement.render(values, () => '?');
    let prepared = this.#prepared.get(text);
    if (!prepared) {
      prepared = this.#handle.prepare(text) as Prepared;
      if (this.#prepared.size === MAX_PREPARED) this.#prepared.clear();
      this.#prepared.set(text, prepared);
    }
    try {
      return prepared[how](...values) as Row[];
    } catch (error) {
      this.#prepared.delete(text);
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

  /** Tries again until the deadline while another connection writes, and leaves the event loop free meanwhile. */
  whenFree<T>(call: Call, work: () => T): Promise<T> {
    return turnsOn(this.#handle).take('', call, async () => {
      for (;;) {
        call.send();
        try {
          return work();
        } catch (error) {
          // An I/O error may come from a commit that reached the disk all the same.
          if (!/disk I\/O/.test((error as Error).message)) call.hold(error);
          if (!isBusy(error)) throw error;
        }
        await sleep(1 + Math.random() * 4);
      }
    });
  }
}
