import type { Call } from '../contract/call.js';
import type { Store } from '../contract/store.js';
import { defineStore, type StoreDefinition } from '../engine/define-store.js';
import { ALONE, type RunShared, sharedStatements } from '../sql/batches.js';
import type { Statement } from '../sql/dialect.js';
import { raw } from '../sql/fragment.js';
import type { Row } from '../sql/rows.js';
import { asScript, expectVersion, type TableOptions, tablesOf } from '../sql/schema.js';
import { isRead, Statements } from '../sql/statements.js';
import { type Run, sqlStore } from '../sql/store.js';
import { intercept, named, operationsOf } from '../wrapping/intercept.js';
import { refuseCloudflare } from './cloudflare.js';
import { Database, type SqliteDatabase } from './database.js';
import { isMissingTable, partsOf, SQLITE, sqliteSchemaStatements } from './dialect.js';
import { COMMIT_LIMITS, commitWithOthers } from './group-commit.js';
import { expectReadable } from './readable.js';

export { SCHEMA_VERSION } from '../sql/schema.js';
export type { SqliteDatabase };
export type SqliteStoreOptions = TableOptions;

/** Returns the SQL that creates the tables, for an app that runs its own migrations. */
export function sqliteSchema(options: SqliteStoreOptions = {}): string {
  return asScript(sqliteSchemaStatements(tablesOf(options)));
}

function warningsOf(database: Database): string[] {
  const pragma = (name: string): Row => database.execute(raw(`PRAGMA ${name}`))[0] ?? {};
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
 * database, every change is part of that transaction. The store never closes the database.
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
    if (!checked) expectVersion(database.execute(raw(`SELECT max(version) AS v FROM ${tables.version}`))[0]?.v);
    checked = true;
    return partsOf(statement).flatMap((part) => database.execute(part));
  }

  /** Creates any missing tables. Tables can go missing at any time, because the creating transaction may roll back. */
  function withTables(work: () => Row[]): Row[] {
    try {
      return work();
    } catch (error) {
      if (!isMissingTable(error)) throw error;
      database.atomically(() => database.exec(sqliteSchema(options)));
      return work();
    }
  }

  const runner =
    (joinsTransaction: boolean): Run =>
    (statement, call) => {
      const together = (): Row[] => apply(statement);
      if (isRead(statement)) return database.whenFree('read', call, () => withTables(together));
      // The write lock is taken before the version is read, because a transaction that has read cannot wait for a writer.
      const alone = (): Row[] => withTables(() => database.atomically(together));
      if (joinsTransaction) return database.whenFree('write', call, alone);
      return commitWithOthers(handle, database, { together, alone }, call);
    };
  const runShared: RunShared = (statement, call) =>
    runner(false)(statement, call).catch((error) =>
      call.outcome === 'not_applied' && !call.abandoned ? ALONE : Promise.reject(error),
    );

  /** A step reads before it writes. So in the app's transaction it takes the write lock first, to be able to wait for it. */
  function afterLock<T>(call: Call, work: () => T | Promise<T>): Promise<T> {
    call.markNotApplied();
    return database.whenFree('write', call.aside(), () => database.atomically(() => {})).then(work);
  }

  const statements = new Statements(tables, SQLITE);
  const joined = sqlStore(statements, runner(true), { mayRollBack: true, sharesWrites: true });
  const locking: StoreDefinition = {
    ...joined,
    spend: (key, spend, call) => afterLock(call, () => joined.spend(key, spend, call)),
    change: (key, step, call) =>
      step.kind === 'read' ? joined.change(key, step, call) : afterLock(call, () => joined.change(key, step, call)),
  };
  const batches = sharedStatements(statements, runShared, COMMIT_LIMITS);
  const inside = defineStore(locking, { mayRollBack: true });
  const outside = defineStore(sqlStore(statements, runner(false), { mayRollBack: false, sharesWrites: true, batches }));

  // Decide once per call whether the call joins the app's transaction. Otherwise a call with several statements could be
  // granted inside a transaction that began after the call, and that is then rolled back.
  return named('sqlite', {
    ...intercept(operationsOf(outside), (invoke) => invoke(database.mayBeInTransaction ? inside : outside)),
    async diagnose(call) {
      const missingIndexes = (await outside.diagnose?.(call)) ?? [];
      return [...warningsOf(database), ...missingIndexes];
    },
  });
}
