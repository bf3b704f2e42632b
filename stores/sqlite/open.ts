import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { OpenedStore } from '../contract/store.js';
import { optionalDriver } from '../drivers/optional-driver.js';
import { isBusy, type SqliteDatabase } from './database.js';
import { sqliteStore } from './index.js';

type Driver = new (path: string) => SqliteDatabase & { close(): unknown };

// SQLite's own wait blocks the event loop, so it is short. The store then tries again until the deadline.
const SETTINGS = 'PRAGMA busy_timeout = 25; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL';
const OPEN_ATTEMPTS = 100;

async function findDriver(): Promise<Driver> {
  const driver =
    (await optionalDriver<{ DatabaseSync: Driver }>('node:sqlite'))?.DatabaseSync ??
    (await optionalDriver<Driver>('better-sqlite3')) ??
    (await optionalDriver<Driver>('libsql'));
  if (driver) return driver;
  throw new Error('This version of Node has no SQLite of its own. Install a driver: npm install libsql');
}

export async function openSqlite(path: string): Promise<OpenedStore> {
  const Database = await findDriver();
  if (!existsSync(dirname(path))) throw new Error(`The folder ${dirname(path)} for the SQLite file does not exist.`);
  if (existsSync(path) && statSync(path).isDirectory()) {
    throw new Error(`${path} is a folder. Name a file, as in sqlite:${join(path, 'tokens.db')}.`);
  }
  const database = new Database(path);

  // Of several processes that turn WAL on at once, all but one are refused with no wait.
  for (let attempt = 1; ; attempt++) {
    try {
      database.exec(SETTINGS);
      break;
    } catch (error) {
      if (!isBusy(error) || attempt === OPEN_ATTEMPTS) {
        database.close();
        throw error;
      }
      await sleep(Math.random() * 20);
    }
  }
  return { store: sqliteStore(database), close: async () => void database.close() };
}
