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

// SQLite's own wait blocks the event loop, so it is short. The store then tries again until the deadline.
const SETTINGS = 'PRAGMA busy_timeout = 25; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL';
const READ_ONLY = 'PRAGMA busy_timeout = 25; PRAGMA query_only = ON';
const OPEN_ATTEMPTS = 100;

function expectPlace({ path, mode }: SqliteUrl): void {
  if (!existsSync(dirname(path))) throw new Error(`The folder ${dirname(path)} for the SQLite file does not exist.`);
  if (existsSync(path) && statSync(path).isDirectory()) {
    throw new Error(`${path} is a folder. Name a file, as in sqlite:${join(path, 'tokens.db')}.`);
  }
  if (mode !== 'rwc' && !existsSync(path)) throw new Error(`${path} does not exist, and mode=${mode} makes no file.`);
}

async function open(Database: Driver, url: string): Promise<OpenedStore> {
  const place = readSqliteUrl(url);
  expectPlace(place);
  const database = new Database(place.path);

  // Of several processes that turn WAL on at once, all but one are refused with no wait.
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
    // Changes that were asked for in this turn of the event loop are committed at its end, maybe after the first wait.
    await nextTurn().then(nextTurn);
    database.close();
  }
  return { store: withWarnings(sqliteStore(database), place.warnings), close };
}

/** The database class of Node's own SQLite, else of better-sqlite3 or libsql. No bundle can hold those: they are native. */
async function loadSqlite(): Promise<Driver> {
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

export async function sqliteOpener(): Promise<Opener> {
  const Database = await loadSqlite();
  return (url) => open(Database, url);
}
