// The store for SQLite databases that have no BEGIN, where a transaction is a list of statements: D1 and Durable Objects.
//
// On Cloudflare Workers, a request may not wait for I/O that another request started. So this store has no queues, and does
// not use `Batcher`, which gathers the calls of different requests.

import type { Call } from '../contract/call.js';
import type { Store, TokenRecord } from '../contract/store.js';
import { defineStore } from '../engine/define-store.js';
import { JointCall } from '../scheduling/joint-call.js';
import { ALONE, type Batches, runTogether } from '../sql/batches.js';
import { type Fragment, raw, type Value } from '../sql/fragment.js';
import type { Row } from '../sql/rows.js';
import { expectVersion, type TableOptions, tablesOf } from '../sql/schema.js';
import { Statements } from '../sql/statements.js';
import { type Run, sqlStore } from '../sql/store.js';
import { isMissingTable, partsOf, SQLITE, sqliteSchemaStatements } from './dialect.js';

export interface Bound {
  readonly text: string;
  readonly values: readonly Value[];
}

export interface BatchDatabase {
  /** The app's database object. The check of the tables is cached by this object, so a store is cheap to create. */
  readonly owner: object;
  /** Whether the statements may run inside the app's transaction. */
  readonly joinsTransactions: boolean;
  /** Applies all of the statements or none, and returns the rows of all of them. */
  batch(statements: readonly Bound[]): Row[] | Promise<Row[]>;
}

const checkedTables = new WeakMap<object, Set<string>>();

/** An error from SQLite itself rolls the batch back. A network or disk error may come after the commit. */
const wasRolledBack = (error: unknown): boolean => /SQLITE_(?!IOERR)/.test((error as Error).message);

function bind(statement: Fragment): Bound {
  const values: Value[] = [];
  return { text: statement.render(values, () => '?'), values };
}

/** D1 limits a bound string to 2 MB. This many characters stay below that even if they all need escaping. */
const MAX_INSERT_CHARACTERS = 300_000;

/**
 * Stores the records that are created in one tick with one statement, because D1 limits the number of queries in a
 * request. A tick belongs to a single request, so no request waits for another.
 */
function insertsOfOneTick(statements: Statements, run: Run): Batches['insert'] {
  let open: { records: TokenRecord[]; calls: Call[]; size: number; results: Promise<unknown[]> } | undefined;

  function startBatch(): NonNullable<typeof open> {
    const [records, calls] = [[] as TokenRecord[], [] as Call[]];
    const results = Promise.resolve().then(() => {
      if (open?.records === records) open = undefined;
      return runTogether(
        records,
        ({ key }) => key,
        (some) => run(statements.insert(some), new JointCall(calls)),
        [],
      );
    });
    return { records, calls, size: 0, results };
  }

  return async (record, call) => {
    const size = record.payload.length + record.key.length;
    if (size > MAX_INSERT_CHARACTERS) return ALONE;
    if (!open || open.size + size > MAX_INSERT_CHARACTERS) open = startBatch();
    open.size += size;
    open.calls.push(call);
    const index = open.records.push(record) - 1;
    return (await open.results)[index] as Row[];
  };
}

export function batchStore(database: BatchDatabase, options: TableOptions): Store {
  if ('schema' in options) throw new TypeError('SQLite has no schemas. Name the tables with the option table.');
  const tables = tablesOf(options);
  const checked = checkedTables.get(database.owner) ?? new Set();
  checkedTables.set(database.owner, checked);

  async function send(statements: readonly Fragment[], call: Call): Promise<Row[]> {
    call.send();
    try {
      return await database.batch(statements.map(bind));
    } catch (error) {
      if (wasRolledBack(error)) call.markNotApplied();
      throw error;
    }
  }

  /** Creates the tables if they are missing. A rollback, or emptying the storage, can remove them at any time. */
  async function withTables(statements: readonly Fragment[], call: Call): Promise<Row[]> {
    try {
      return await send(statements, call);
    } catch (error) {
      if (!isMissingTable(error)) throw error;
      await send(sqliteSchemaStatements(tables).map(raw), call.aside());
      return send(statements, call);
    }
  }

  const run: Run = async (statement, call) => {
    call.markNotApplied();
    if (!checked.has(tables.tokens)) {
      const [row] = await withTables([raw(`SELECT max(version) AS version FROM ${tables.version}`)], call.aside());
      expectVersion(row?.version);
      checked.add(tables.tokens);
    }
    return withTables(partsOf(statement), call);
  };
  const mayRollBack = database.joinsTransactions;
  const statements = new Statements(tables, SQLITE, { savesTrips: !mayRollBack });
  const batches = { insert: insertsOfOneTick(statements, run) };
  return defineStore(sqlStore(statements, run, { mayRollBack, sharesWrites: false, batches }), { mayRollBack });
}
