// An empty SQL database for one test, behind one interface, so that SQLite, Postgres and MySQL are held to the same rules.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { createTokens } from 'token-action';
import { Call } from 'token-action/stores';
import { mysqlStore } from 'token-action/stores/mysql';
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

/** Asks the server that this test emptied last whether a connection waits for a lock. `null` on SQLite. */
let hasLockWait = null;

const LOCK_WAITS = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()";

/**
 * Whether a call comes to wait for a lock, and does not settle first. A server lists the connections that wait. SQLite
 * only answers "locked", upon which the store holds the call and tries again.
 */
export async function isWaiting(call) {
  let settled = false;
  Promise.allSettled([call]).then(() => {
    settled = true;
  });
  const waits = vi.spyOn(Call.prototype, 'markNotApplied');
  const isBlocked = hasLockWait ?? (() => waits.mock.calls.some(([cause]) => /is locked/.test(cause?.message)));
  await eventually(() => settled || isBlocked(), 'the call to wait or to settle').finally(() => waits.mockRestore());
  return !settled;
}

export function emptySqlite(Database) {
  hasLockWait = null;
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
  hasLockWait = async () => (await queryOnce(url, LOCK_WAITS)).rowCount > 0;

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

/** `options` are those of CREATE DATABASE. The table of tokens is not created. */
export async function emptyMysql(url, options = '') {
  async function connect() {
    const handle = await mysql.createConnection(url);
    handle.on('error', () => {});
    onTestFinished(() => handle.destroy());
    const rows = async (text) => (await handle.query(text))[0];
    return { handle, rows, run: rows, store: (storeOptions) => mysqlStore(handle, storeOptions) };
  }
  const admin = await connect();
  for (const text of ['DROP DATABASE app', `CREATE DATABASE app ${options}`, 'USE app']) await admin.run(text);
  hasLockWait = async () => (await admin.rows("SHOW GLOBAL STATUS LIKE 'Innodb_row_lock_current_waits'"))[0].Value > 0;
  return { url, admin, connect };
}
