import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { OpenedStore } from '../contract/store.js';
import { nextTurn, sleep } from '../contract/timers.js';
import { loadDriver, missingDriver, type Opener } from '../urls/drivers.js';
import { withWarnings } from '../wrapping/intercept.js';
import { isBusy, type SqliteDatabase } from './database.js';
import { sqliteStore } from './index.js';
import { readSqliteUrl, type SqliteUrl } from './url.js';

type Driver = new (path: string) => SqliteDatabase & { close(): unknown };

// SQLite's busy timeout blocks the event loop, so keep it short. The store retries asynchronously until the deadline.
const SETTINGS = 'PRAGMA busy_timeout = 25; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL';
const READ_ONLY = 'PRAGMA busy_timeout = 25; PRAGMA query_only = ON';
const OPEN_ATTEMPTS = 100;

function expectPlace({ path, mode }: SqliteUrl): void {
  if (!existsSync(dirname(path))) throw new Error(`The folder ${dirname(path)} for the SQLite file does not exist.`);
  if (existsSync(path) && statSync(path).isDirectory()) {
    throw new Error(`${path} is a folder. Name a file, as in sqlite:${join(path, 'tokens.db')}.`);
  }
  if (mode !== 'rwc' && !existsSync(path))
    throw new Error(`${path} does not exist, and mode=${mode} does not create a file.`);
}

async function open(Database: Driver, url: string): Promise<OpenedStore> {
  const place = readSqliteUrl(url);
  expectPlace(place);
  const database = new Database(place.path);

  // If several processes enable WAL at once, all but one get SQLITE_BUSY immediately, despite the busy timeout.
  for (let attempt = 1; ; attempt++) {
    try {
      database.exec(place.mode === 'ro' ? READ_ONLY : SETTINGS);
      break;
    } catch (error) {
      if (!isBusy(error) || attempt === OPEN_ATTEMPTS) {
        database.close();
        throw error;
      }
      await sleep(Math.random() * 20);
    }
  }

  async function close(): Promise<void> {
    // Pending changes commit at the end of this event loop turn, possibly after the first wait, so wait twice.
    await nextTurn().then(nextTurn);
    database.close();
  }
  return { store: withWarnings(sqliteStore(database), place.warnings), close };
}

/** Loads the database class of node:sqlite, better-sqlite3 or libsql. The last two are native and cannot be bundled. */
async function loadSqlite(): Promise<Driver> {
  const Database =
    Object(process.getBuiltinModule('node:sqlite')).DatabaseSync ??
    (await loadDriver({ name: 'better-sqlite3' })) ??
    (await loadDriver({ name: 'libsql' }));
  if (Database) return Database;
  throw missingDriver(
    'This version of Node has no built-in SQLite, so the SQLite store needs a native driver',
    'libsql',
    ["import Database from 'libsql';", 'const tokens = createTokens({ store: sqliteStore(new Database(path)) });'],
  );
}

export async function sqliteOpener(): Promise<Opener> {
  const Database = await loadSqlite();
  return (url) => open(Database, url);
}
