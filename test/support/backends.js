// Every store on every client, for the suites that hold them all to the same rules.

import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setImmediate as tick } from 'node:timers/promises';
import KeyvMemcache from '@keyv/memcache';
import KeyvPostgres from '@keyv/postgres';
import KeyvRedis from '@keyv/redis';
import KeyvValkey from '@keyv/valkey';
import { Redis } from 'ioredis';
import { Redis as Redis5 } from 'ioredis5';
import { Keyv } from 'keyv';
import { Keyv as Keyv6, KeyvRedis as KeyvRedis6 } from 'keyv6';
import Libsql from 'libsql';
import mysql from 'mysql2/promise';
import { createClient, RESP_TYPES } from 'redis';
import { keyvStore } from 'token-action/stores/keyv';
import { memoryStore } from 'token-action/stores/memory';
import { mysqlStore } from 'token-action/stores/mysql';
import { postgresStore } from 'token-action/stores/postgres';
import { redisStore } from 'token-action/stores/redis';
import { sqliteStore } from 'token-action/stores/sqlite';
import { afterAll, beforeAll, describe } from 'vitest';
import { startMariadb } from './mariadb-server.js';
import { startMemcached } from './memcached-server.js';
import { anyPostgres, quietPool, startPostgres } from './postgres-server.js';
import { temporaryFolder } from './processes.js';
import { anyRedis, startRedis } from './redis-server.js';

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

const REDIS = { any: anyRedis, own: startRedis };
const POSTGRES = { any: anyPostgres, own: startPostgres };
const MARIADB = { any: startMariadb, own: startMariadb };
const MEMCACHED = { any: startMemcached, own: startMemcached };

/** `connect(url)` gives `{ store, close }`. The broken store is the same on a server that has been stopped. */
const onServer = (kind, connect) => async () => {
  const server = await kind.any();
  const opened = [connect(server.url)];
  return {
    store: opened[0].store,
    async makeBrokenStore() {
      const stopped = await kind.own();
      await stopped.stop();
      opened.push(connect(stopped.url));
      return opened.at(-1).store;
    },
    async close() {
      for (const { close } of opened) await close();
      await server.stop();
    },
  };
};

const onNodeRedis = (options) =>
  onServer(REDIS, (url) => {
    const client = quiet(createClient({ url, ...options }));
    client.connect().catch(() => {});
    return { store: redisStore(client), close: () => client.destroy() };
  });

const onIoredis = (Client, options) =>
  onServer(REDIS, (url) => {
    const client = quiet(new Client(url, options));
    return { store: redisStore(client), close: () => client.disconnect() };
  });

const onKeyvRedis = (Cache, Adapter) =>
  onServer(REDIS, (url) => {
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
  Postgres: onServer(POSTGRES, (url) => {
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
  'Redis through node-redis': onNodeRedis(),
  'Redis through node-redis with RESP 3 and Buffers for replies': onNodeRedis({
    RESP: 3,
    commandOptions: { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } },
  }),
  MariaDB: onServer(MARIADB, (url) => {
    const pool = mysql.createPool(url);
    return { store: mysqlStore(pool), close: () => pool.end() };
  }),
  'Keyv 5 on a Map': onKeyv(Keyv, () => new Map()),
  'Keyv 6 on a Map': onKeyv(Keyv6, () => new Map()),
  'Keyv 6 on a slow adapter': onKeyv(Keyv6, slowAdapter, { singleProcess: true }),
  'Keyv 5 on Redis': onKeyvRedis(Keyv, KeyvRedis),
  'Keyv 6 on Redis': onKeyvRedis(Keyv6, KeyvRedis6),
  'Keyv 5 on @keyv/valkey': onServer(REDIS, (url) => {
    const adapter = new KeyvValkey(url);
    return { store: keyvStore(quiet(new Keyv(adapter))), close: () => adapter.disconnect() };
  }),
  'Keyv 5 on Memcached': onServer(MEMCACHED, (url) => {
    const adapter = new KeyvMemcache(url, { timeout: 30, conntimeout: 30, logger: { log() {} } });
    return { store: keyvStore(quiet(new Keyv(adapter)), { singleProcess: true }), close: () => adapter.client.close() };
  }),
  'Keyv 5 on Postgres': onServer(POSTGRES, (uri) => {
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
