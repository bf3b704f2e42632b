// SQLite where there is no BEGIN, and a transaction is a list of statements. Calls share no promise and no queue:
// on Cloudflare Workers, one request may not wait for another's I/O.

import type { Call } from '../contract/call.js';
import type { Store } from '../contract/store.js';
import { type Fragment, raw, type Value } from '../sql/fragment.js';
import type { Row } from '../sql/rows.js';
import { adviceOnHandleIndex, expectVersion, type TableOptions, tablesOf } from '../sql/schema.js';
import { Statements } from '../sql/statements.js';
import { type Run, sqlStore } from '../sql/store.js';
import { isMissingTable, partsOf, SPELLING, sqliteSchemaStatements } from './dialect.js';

export interface Bound {
  readonly text: string;
  readonly values: readonly Value[];
}

export interface BatchDatabase {
  /** The app's object. What is learnt about the tables is kept with it, so that a store is cheap to make. */
  readonly owner: object;
  /** Whether its statements may run inside a transaction of the app's. */
  readonly joinsTransactions: boolean;
  /** Applies all of the statements or none, and gives the rows of the last. */
  batch(statements: readonly Bound[]): Row[] | Promise<Row[]>;
}

const checkedTables = new WeakMap<object, Set<string>>();

/** An error of SQLite's own undoes the batch. One from the network or the disk may come after its commit. */
const wasRolledBack = (error: unknown): boolean => /SQLITE_(?!IOERR)/.test((error as Error).message);

function bind(statement: Fragment): Bound {
  const values: Value[] = [];
  return { text: statement.render(values, () => '?'), values };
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
      if (wasRolledBack(error)) call.hold();
      throw error;
    }
  }

  /** Tables may be missing at any time: the transaction that made them can be rolled back, or the storage emptied. */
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
    call.hold();
    if (!checked.has(tables.tokens)) {
      const [row] = await withTables([raw(`SELECT max(version) AS version FROM ${tables.version}`)], call.aside());
      expectVersion(row?.version);
      checked.add(tables.tokens);
    }
    return withTables(partsOf(statement), call);
  };
  const statements = new Statements(tables, SPELLING);
  const store = sqlStore(statements, run, { mayRollBack: database.joinsTransactions, callsApart: true });

  return {
    ...store,
    async diagnose(call) {
      return (await run(statements.hasHandleIndex(), call)).length > 0 ? [] : [adviceOnHandleIndex(tables)];
    },
  };
}
