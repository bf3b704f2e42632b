import type { Spend, Store, Target } from '../contract/store.js';
import { type Fragment, raw } from '../sql/fragment.js';
import { type Row, toRecord } from '../sql/rows.js';
import { adviceOnHandleIndex, asScript, expectVersion, type TableOptions, tablesOf } from '../sql/schema.js';
import { isRead, type Statement, Statements } from '../sql/statements.js';
import { type Batches, likenessOf, type Run, sqlStore } from '../sql/store.js';
import { intercept, named, operationsOf } from '../wrapping/intercept.js';
import { refuseCloudflare } from './cloudflare.js';
import { Database, type SqliteDatabase } from './database.js';
import { isMissingTable, partsOf, SPELLING, sqliteSchemaStatements } from './dialect.js';
import { type Change, commitWithOthers } from './group-commit.js';
import { expectReadable } from './readable.js';

export { SCHEMA_VERSION } from '../sql/schema.js';
export type { SqliteDatabase };
export type SqliteStoreOptions = TableOptions;

/** The SQL that makes the tables, for an app that runs its own migrations. */
export function sqliteSchema(options: SqliteStoreOptions = {}): string {
  return asScript(sqliteSchemaStatements(tablesOf(options)));
}

function warningsOf(database: Database): string[] {
  const pragma = (name: string): Row => database.execute(raw(`PRAGMA ${name}`), 'all')[0] ?? {};
  if (!pragma('database_list').file)
    return ['This SQLite database is in memory, and loses every token with the process.'];
  const warnings: string[] = [];
  if (/^(off|memory)$/.test(String(pragma('journal_mode').journal_mode))) {
    warnings.push('SQLite keeps no journal on disk, so a crash can damage the file. Set PRAGMA journal_mode = WAL.');
  }
  if (Number(pragma('synchronous').synchronous) < 2) {
    warnings.push(
      'SQLite acknowledges a spend before it is on disk: a power cut can revive it. Set PRAGMA synchronous = FULL.',
    );
  }
  return warnings;
}

/**
 * Keeps tokens in SQLite 3.37 or later, exactly across processes. While the app has a transaction open on this
 * database, every change is part of it. The database stays yours to close.
 *
 * @example
 * const tokens = createTokens({ store: sqliteStore(new DatabaseSync('app.db')) });
 */
export function sqliteStore(handle: SqliteDatabase, options: SqliteStoreOptions = {}): Store {
  refuseCloudflare(handle);
  if (typeof handle?.prepare !== 'function' || typeof handle.exec !== 'function' || 'schema' in options) {
    throw new TypeError(
      'sqliteStore() takes a database of node:sqlite, better-sqlite3 or libsql, and the option table. ' +
        "A path goes in createTokens({ store: 'sqlite:tokens.db' }).",
    );
  }
  expectReadable(handle);
  const tables = tablesOf(options);
  const database = new Database(handle);
  let checked = false;

  function apply(statement: Statement): Row[] {
    if (!checked) expectVersion(database.execute(raw(`SELECT max(version) AS v FROM ${tables.version}`), 'all')[0]?.v);
    checked = true;
    const parts = partsOf(statement);
    for (const part of parts.slice(0, -1)) database.execute(part, 'run');
    return database.execute(parts.at(-1) as Fragment, 'all');
  }

  /** Tables may be missing at any time: the transaction that made them can be rolled back. */
  function withTables(work: () => Row[]): Row[] {
    try {
      return work();
    } catch (error) {
      if (!isMissingTable(error)) throw error;
      database.atomically(() => database.exec(sqliteSchema(options)));
      return work();
    }
  }

  function changeBy(statement: () => Statement, spend?: Change['spend']): Change {
    const together = (): Row[] => apply(statement());
    // The lock comes before the check of the version: a transaction that has read cannot wait for another writer.
    return { together, alone: () => withTables(() => database.atomically(together)), spend };
  }

  const runner =
    (beganInTransaction: boolean): Run =>
    (statement, call) => {
      const change = changeBy(() => statement);
      if (isRead(statement)) return database.whenFree('read', call, () => withTables(change.together));
      if (beganInTransaction) return database.whenFree('write', call, change.alone);
      return commitWithOthers(handle, database, change, call);
    };

  function spendEach(targets: readonly Target[], spend: Spend, now: number): Row[] {
    const rows = apply(statements.spendEachInPlace(targets, spend, now));
    if (rows.length === targets.length) return rows;
    const done = new Set(rows.map(({ key }) => key));
    const others = targets.filter(({ key }) => !done.has(key));
    return [...rows, ...apply(statements.spendEach(others, spend, now))];
  }

  /** Only at the first attempt: a shared statement goes by the latest of its calls' times. */
  const sharedSpend: Batches['spend'] = (key, spend, attempt, call) => {
    if (attempt > 0 || spend.actor !== null) return undefined;
    const change = changeBy(() => statements.spend(key, spend, call.now), {
      key,
      handle: spend.handle,
      likeness: tables.tokens + likenessOf(spend),
      now: call.now,
      onEach: (targets, now) => spendEach(targets, spend, now),
    });
    return commitWithOthers(handle, database, change, call).then(([row]) =>
      row ? { granted: true, record: toRecord(row), used: false } : null,
    );
  };

  // A call of several statements keeps to the side that it began on. Otherwise it could be granted inside a transaction
  // that began after it, and that is then rolled back.
  const statements = new Statements(tables, SPELLING);
  const joined = sqlStore(statements, runner(true), { mayRollBack: true });
  const inside: typeof joined = {
    ...joined,
    spend(key, spend, call) {
      if (spend.spendKey === undefined) return joined.spend(key, spend, call);
      // A named spend reads before it writes, and so needs the lock first if it is to wait for another writer.
      call.hold();
      const locked = database.whenFree('write', call.aside(), () => database.atomically(() => {}));
      return locked.then(() => joined.spend(key, spend, call));
    },
  };
  const outside = sqlStore(statements, runner(false), { mayRollBack: false, batches: { spend: sharedSpend } });

  return named('sqlite', {
    ...intercept(operationsOf(outside), (invoke) => invoke(database.mayBeInTransaction ? inside : outside)),
    async diagnose(call) {
      const indexes = await runner(false)(statements.hasHandleIndex(), call);
      return [...warningsOf(database), ...(indexes.length > 0 ? [] : [adviceOnHandleIndex(tables)])];
    },
  });
}
