// Every store on every client, for the suites that hold them all to the same rules.

import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setImmediate as tick } from 'node:timers/promises';
import KeyvPostgres from '@keyv/postgres';
import KeyvRedis from '@keyv/redis';
import { Redis } from 'ioredis';
import { Redis as Redis5 } from 'ioredis5';
import { Keyv } from 'keyv';
import { Keyv as Keyv6, KeyvRedis as KeyvRedis6 } from 'keyv6';
import Libsql from 'libsql';
import { keyvStore } from 'token-action/stores/keyv';
import { memoryStore } from 'token-action/stores/memory';
import { postgresStore } from 'token-action/stores/postgres';
import { redisStore } from 'token-action/stores/redis';
import { sqliteStore } from 'token-action/stores/sqlite';
import { afterAll, beforeAll, describe } from 'vitest';
import { anyPostgres, quietPool } from './postgres-server.js';
import { freePort, temporaryFolder } from './processes.js';
import { anyRedis } from './redis-server.js';

const quiet = (emitter) => {
  emitter.on('error', () => {});
  return emitter;
};

/** A Keyv adapter that lets other work run in the middle of every operation, as a remote one would. */
export function slowAdapter(data = new Map()) {
  const later = (operation) => async (key, value) => {
    await tick();
    const result = operation(key, value);
    await tick();
    return result;
  };
  return {
    get: later((key) => data.get(key)),
    set: later((key, value) => Boolean(data.set(key, value))),
    delete: later((key) => data.delete(key)),
    clear: later(() => data.clear()),
  };
}

const failingAdapter = () => {
  const fail = async (key) => Promise.reject(new Error(`cannot reach ${key}`));
  return { get: fail, set: fail, delete: fail, clear: fail };
};

/** `connect(url)` gives `{ store, close }`. The broken store is the same on a port where nothing listens. */
const onServer = (start, scheme, connect) => async () => {
  const server = await start();
  const opened = [connect(server.url)];
  return {
    store: opened[0].store,
    async makeBrokenStore() {
      opened.push(connect(`${scheme}://127.0.0.1:${await freePort()}`));
      return opened.at(-1).store;
    },
    async close() {
      for (const { close } of opened) await close();
      await server.stop();
    },
  };
};

const onIoredis = (Client, options) =>
  onServer(anyRedis, 'redis', (url) => {
    const client = quiet(new Client(url, options));
    return { store: redisStore(client), close: () => client.disconnect() };
  });

const onKeyvRedis = (Cache, Adapter) =>
  onServer(anyRedis, 'redis', (url) => {
    const adapter = new Adapter(url);
    return {
      store: keyvStore(quiet(new Cache(adapter))),
      close: () => adapter.client.isOpen && adapter.client.destroy(),
    };
  });

const onKeyv = (Cache, adapter, options) => async () => ({
  store: keyvStore(new Cache(adapter()), options),
  makeBrokenStore: () => keyvStore(quiet(new Cache(failingAdapter())), { singleProcess: true }),
});

const onSqlite = (Database) => async () => {
  const folder = temporaryFolder();
  const open = (name) => new Database(join(folder, name));
  const [database, locked, holder] = [open('tokens.db'), open('locked.db'), open('locked.db')];
  database.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF');
  locked.exec('PRAGMA busy_timeout = 0');
  holder.exec('BEGIN EXCLUSIVE');
  return {
    store: sqliteStore(database),
    makeBrokenStore: () => sqliteStore(locked),
    close() {
      for (const handle of [database, locked, holder]) handle.close();
      rmSync(folder, { recursive: true });
    },
  };
};

/** libsql, `node:sqlite` where this Node has it, and the better-sqlite3 that `TEST_BETTER_SQLITE3` points to. */
export function sqliteDrivers() {
  const builtIn = process.getBuiltinModule('node:sqlite');
  const { TEST_BETTER_SQLITE3 } = process.env;
  return {
    libsql: Libsql,
    ...(builtIn && { 'node:sqlite': builtIn.DatabaseSync }),
    ...(TEST_BETTER_SQLITE3 && { 'better-sqlite3': createRequire(import.meta.url)(TEST_BETTER_SQLITE3) }),
  };
}

/** One client for each kind of store. */
export const MAIN_BACKENDS = {
  memory: async () => ({ store: memoryStore() }),
  Redis: onIoredis(Redis),
  'Keyv 5 on a slow adapter': onKeyv(Keyv, slowAdapter, { singleProcess: true }),
  'SQLite through libsql': onSqlite(Libsql),
  Postgres: onServer(anyPostgres, 'postgres', (url) => {
    const pool = quietPool({ connectionString: url });
    return { store: postgresStore(pool), close: () => pool.end() };
  }),
};

const ODD_OPTIONS = { keyPrefix: 'app[1]:', stringNumbers: true, enableAutoPipelining: true, lazyConnect: true };

export const ALL_BACKENDS = {
  ...MAIN_BACKENDS,
  'Redis with keyPrefix, stringNumbers and auto-pipelining': onIoredis(Redis, ODD_OPTIONS),
  'Redis through ioredis 5': onIoredis(Redis5),
  'Redis through ioredis 5 with keyPrefix, stringNumbers and auto-pipelining': onIoredis(Redis5, ODD_OPTIONS),
  'Keyv 5 on a Map': onKeyv(Keyv, () => new Map()),
  'Keyv 6 on a Map': onKeyv(Keyv6, () => new Map()),
  'Keyv 6 on a slow adapter': onKeyv(Keyv6, slowAdapter, { singleProcess: true }),
  'Keyv 5 on Redis': onKeyvRedis(Keyv, KeyvRedis),
  'Keyv 6 on Redis': onKeyvRedis(Keyv6, KeyvRedis6),
  'Keyv 5 on Postgres': onServer(anyPostgres, 'postgres', (uri) => {
    // The adapter takes no listener for its pool, so its connections are let go as soon as they are idle.
    const adapter = new KeyvPostgres({ uri, idleTimeoutMillis: 50 });
    return { store: keyvStore(quiet(new Keyv(adapter))), close: () => new Promise((done) => setTimeout(done, 200)) };
  }),
  ...Object.fromEntries(
    Object.entries(sqliteDrivers()).map(([name, Database]) => [`SQLite through ${name}`, onSqlite(Database)]),
  ),
};

/** Declares the tests once for each backend. `backend.store` is there by the time they run. */
export function describeEach(backends, declare) {
  describe.each(Object.keys(backends))('%s', (name) => {
    const backend = {};
    beforeAll(async () => void Object.assign(backend, await backends[name]()));
    afterAll(() => backend.close?.());
    declare(backend, name);
  });
}
