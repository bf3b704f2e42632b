// An empty SQL database for one test, behind one interface, so that SQLite and Postgres are held to the same rules.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { createTokens } from 'token-action';
import { Call } from 'token-action/stores';
import { postgresSchema, postgresStore } from 'token-action/stores/postgres';
import { sqliteSchema, sqliteStore } from 'token-action/stores/sqlite';
import { onTestFinished, vi } from 'vitest';
import { queryOnce, quietPool } from './postgres-server.js';
import { eventually, temporaryFolder } from './processes.js';

export function tokensOn(store, options) {
  const tokens = createTokens({ store, until: '1h', timeout: '30s', ...options });
  onTestFinished(() => tokens.close());
  return tokens;
}

/** The Postgres that this test emptied last, or `null` if it works on SQLite. */
let postgresUrl = null;

const LOCK_WAITS = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()";

/**
 * Whether a call comes to wait for a lock, and does not settle first. Postgres lists the connections that wait. SQLite
 * only answers "locked", upon which the store holds the call and tries again.
 */
export async function isWaiting(call) {
  let settled = false;
  Promise.allSettled([call]).then(() => {
    settled = true;
  });
  const waits = vi.spyOn(Call.prototype, 'markNotApplied');
  const isBlocked = postgresUrl
    ? async () => (await queryOnce(postgresUrl, LOCK_WAITS)).rowCount > 0
    : () => waits.mock.calls.some(([cause]) => /is locked/.test(cause?.message));
  await eventually(() => settled || isBlocked(), 'the call to wait or to settle').finally(() => waits.mockRestore());
  return !settled;
}

export function emptySqlite(Database) {
  postgresUrl = null;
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

const OWN_SCHEMAS =
  "SELECT quote_ident(nspname) AS name FROM pg_namespace WHERE nspname !~ '^(pg_|information_schema$)'";

export async function emptyPostgres(url) {
  // Every schema goes, since a store that finds token tables in another one refuses to make its own.
  const { rows } = await queryOnce(url, OWN_SCHEMAS);
  await queryOnce(url, `DROP SCHEMA ${rows.map(({ name }) => name).join(', ')} CASCADE; CREATE SCHEMA public`);
  postgresUrl = url;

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
