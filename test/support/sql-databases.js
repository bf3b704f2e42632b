// An empty SQL database for one test, behind one interface, so that SQLite and Postgres are held to the same rules.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { createTokens } from 'token-action';
import { postgresSchema, postgresStore } from 'token-action/stores/postgres';
import { sqliteSchema, sqliteStore } from 'token-action/stores/sqlite';
import { onTestFinished } from 'vitest';
import { queryOnce, quietPool } from './postgres-server.js';
import { temporaryFolder } from './processes.js';

export function tokensOn(store, options) {
  const tokens = createTokens({ store, until: '1h', timeout: '30s', ...options });
  onTestFinished(() => tokens.close());
  return tokens;
}

/** Whether a call has still not settled after a while. On a slow machine that is only more true. */
export const isWaiting = (call) => Promise.race([Promise.allSettled([call]).then(() => false), sleep(150, true)]);

export function emptySqlite(Database) {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'tokens.db');

  return {
    path,
    url: `sqlite:${path}`,
    schema: sqliteSchema,
    /** A connection of its own, and the store's view on it. */
    async connect() {
      const handle = new Database(path);
      handle.exec('PRAGMA busy_timeout = 0; PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF');
      onTestFinished(() => void handle.close());
      const rows = async (text) => handle.prepare(text).all();
      return {
        handle,
        rows,
        run: async (text) => void handle.exec(text),
        store: (options) => sqliteStore(handle, options),
        tables: async () => (await rows("SELECT name FROM sqlite_master WHERE type = 'table'")).map(({ name }) => name),
      };
    },
  };
}

export function poolOn(url, config) {
  const pool = quietPool({ connectionString: url, ...config });
  onTestFinished(() => pool.end());
  return pool;
}

export async function emptyPostgres(url) {
  await queryOnce(url, 'DROP SCHEMA public CASCADE; CREATE SCHEMA public');

  return {
    url,
    schema: postgresSchema,
    async connect() {
      const handle = new pg.Client(url).on('error', () => {});
      await handle.connect();
      onTestFinished(() => handle.end());
      const rows = async (text) => (await handle.query(text)).rows;
      return {
        handle,
        rows,
        run: async (text) => void (await handle.query(text)),
        store: (options) => postgresStore(handle, options),
        tables: async () =>
          (await rows("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")).map(({ tablename }) => tablename),
      };
    },
  };
}
