import { loadDriver, missingDriver } from './load-driver.js';

/** The database class of Node's own SQLite, else of better-sqlite3 or libsql. No bundle can hold those: they are native. */
export async function loadSqlite<Database>(): Promise<Database> {
  const Database =
    Object(process.getBuiltinModule('node:sqlite')).DatabaseSync ??
    (await loadDriver({ name: 'better-sqlite3' })) ??
    (await loadDriver({ name: 'libsql' }));
  if (Database) return Database;
  throw missingDriver(
    'This version of Node has no SQLite of its own, and needs a native driver, which has to be shipped beside a bundle',
    'libsql',
    ["import Database from 'libsql';", 'const tokens = createTokens({ store: sqliteStore(new Database(path)) });'],
  );
}
