// A backend for the real engine, in which a seeded scheduler decides when each command reaches the store and when each
// reply comes back. The store is a real SQLite database, so the commands are the real statements.

import Libsql from 'libsql';
import { sqliteSchema } from 'token-action/stores/sqlite';
import { defineStore } from '../../dist/stores/engine/define-store.js';
import { tablesOf } from '../../dist/stores/sql/schema.js';
import { Statements } from '../../dist/stores/sql/statements.js';
import { sqlStore } from '../../dist/stores/sql/store.js';
import { Database } from '../../dist/stores/sqlite/database.js';
import { partsOf, SQLITE } from '../../dist/stores/sqlite/dialect.js';

const statements = new Statements(tablesOf({}), SQLITE);
let database;

/** Lets every process run until it waits for the store. */
async function untilIdle() {
  for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
}

export class Network {
  /** Commands that have not reached the store, and replies that have not reached their process. */
  #inTransit = [];
  #dice;

  constructor(dice) {
    this.#dice = dice;
    // One database for all runs keeps its prepared statements.
    database ??= new Database(new Libsql(':memory:'));
    database.exec(`${sqliteSchema()} DELETE FROM token_action`);
  }

  /**
   * Returns a new process's store. `fault()` is asked before each command, and may return 'refused' (not applied),
   * 'lost' (applied, but no reply), or 'killed before' or 'killed after' (the process sends and receives nothing more).
   */
  connect(fault = () => undefined) {
    const process = { isDead: false, commands: 0 };
    const run = (statement, call) =>
      new Promise((resolve, reject) => {
        const kind = process.isDead ? 'killed before' : fault(process.commands++);
        process.isDead ||= kind?.startsWith('killed') === true;
        if (kind === 'refused') {
          call.markNotApplied();
          return reject(new Error('refused'));
        }
        call.send();
        if (kind === 'killed before') return reject(new Error('killed'));
        this.#inTransit.push(() => {
          const rows = database.atomically(() => partsOf(statement).flatMap((part) => database.execute(part)));
          this.#inTransit.push(() => (kind || process.isDead ? reject(new Error(kind ?? 'killed')) : resolve(rows)));
        });
      });
    process.store = defineStore(sqlStore(statements, run, { mayRollBack: false, sharesWrites: true }));
    return process;
  }

  /** Delivers commands and replies in a random order until `work` has settled and nothing is in transit. */
  async run(work) {
    let isSettled = false;
    const result = Promise.resolve(work).finally(() => {
      isSettled = true;
    });
    result.catch(() => {});
    while (!isSettled || this.#inTransit.length > 0) {
      await untilIdle();
      if (this.#inTransit.length > 0) this.#inTransit.splice(this.#dice.below(this.#inTransit.length), 1)[0]();
    }
    return result;
  }
}
