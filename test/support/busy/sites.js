// A site is a store that apps can connect to:
//
//   open({ prefix, latency })  resolves to { app, stop() }. The app (see app.js) has its own connections.
//   dump(prefix)               resolves to the text of all that is stored under the prefix.
//   stop()

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Cluster, Redis } from 'ioredis';
import Libsql from 'libsql';
import mysql from 'mysql2/promise';
import { postgresStore } from 'token-action/stores/postgres';
import { redisStore } from 'token-action/stores/redis';
import { startDelayingProxy } from '../delaying-proxy.js';
import { startEither } from '../mariadb-server.js';
import { queryOnce, quietPool, startPostgres } from '../postgres-server.js';
import { startCluster, startWatchedRedis } from '../redis-topologies.js';
import { sqliteFile } from '../sqlite-file.js';
import { openApp, remoteApp } from './app.js';

const byUrl = ([{ url }]) => ({ store: url });

/**
 * The `open` of a site whose apps reach `servers` through delaying proxies. `connect(proxies)` returns
 * `{ store, close? }`. By default the library opens the URL of the first proxy.
 */
export function throughProxies(servers, connect = byUrl) {
  return async ({ prefix, latency }) => {
    const link = { latency };
    const proxies = await Promise.all(servers.map((server) => startDelayingProxy(server, link)));
    const { store, close } = connect(proxies);
    const app = openApp({ store, prefix, link });
    async function stop() {
      await app.close();
      await close?.();
      for (const proxy of proxies) await proxy.stop();
    }
    return { app, stop };
  };
}

const REDIS_READERS = { string: ['GET'], hash: ['HGETALL'], set: ['SMEMBERS'], zset: ['ZRANGE', 0, -1] };

async function dumpRedis(servers, prefix) {
  const lines = [];
  for (const { admin } of servers) {
    for (const key of await admin.keys(`*${prefix}*`)) {
      const [command, ...range] = REDIS_READERS[await admin.type(key)];
      lines.push(JSON.stringify([key, await admin.call(command, key, ...range)]));
    }
  }
  return lines.join('\n');
}

/** `rowsOf(text)` runs a query. `tablesQuery` lists the tables, in a column called `name`. */
export async function dumpTables(rowsOf, tablesQuery, prefix) {
  const lines = [];
  for (const { name } of await rowsOf(tablesQuery)) {
    for (const row of await rowsOf(`SELECT * FROM ${name}`)) lines.push(JSON.stringify(row));
  }
  return lines.filter((line) => line.includes(prefix)).join('\n');
}

export const SQLITE_TABLES = "SELECT name FROM sqlite_master WHERE type = 'table' AND name LIKE 'token_action%'";
const POSTGRES_TABLES = "SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public'";

const onRedis = (client) => ({ store: redisStore(client.on('error', () => {})), close: () => client.disconnect() });

export async function redisSite() {
  const server = await startWatchedRedis();
  return {
    open: throughProxies([server], ([{ url }]) => onRedis(new Redis(url))),
    dump: (prefix) => dumpRedis([server], prefix),
    stop: server.stop,
  };
}

export async function clusterSite() {
  const { servers, stop } = await startCluster();
  function connect(proxies) {
    const nodes = proxies.map(({ port }) => ({ host: '127.0.0.1', port }));
    const natMap = Object.fromEntries(servers.map(({ port }, index) => [`127.0.0.1:${port}`, nodes[index]]));
    return onRedis(new Cluster(nodes, { natMap }));
  }
  return { open: throughProxies(servers, connect), dump: (prefix) => dumpRedis(servers, prefix), stop };
}

export async function postgresSite() {
  const server = await startPostgres({ fsync: 'off', max_connections: 200 });
  function connect([{ url }]) {
    const pool = quietPool({ connectionString: url });
    return { store: postgresStore(pool), close: () => pool.end() };
  }
  const rowsOf = async (text) => (await queryOnce(server.url, text)).rows;
  return {
    open: throughProxies([server], connect),
    dump: (prefix) => dumpTables(rowsOf, POSTGRES_TABLES, prefix),
    stop: server.stop,
  };
}

export async function mysqlSite() {
  const server = await startEither();
  const admin = mysql.createPool({ uri: server.url, typeCast: (field) => field.string('utf8') });
  const rowsOf = async (text) => (await admin.query(text))[0];
  return {
    open: throughProxies([server]),
    dump: (prefix) => dumpTables(rowsOf, "SELECT 'token_action' AS name", prefix),
    stop: () => admin.end().finally(server.stop),
  };
}

async function startSqliteProcess() {
  const child = fork(new URL('./sqlite-process.js', import.meta.url), {
    execArgv: ['--no-warnings'],
    serialization: 'advanced',
  });
  await once(child, 'message');
  const waiting = [];
  child.on('message', ({ number, reply }) => waiting[number](reply));
  return {
    send: (message) => new Promise((resolve) => child.send({ number: waiting.push(resolve) - 1, message })),
    stop: () => child.kill() && once(child, 'exit'),
  };
}

/** The apps are spread over six processes. SQLite has no network, so this site has no latency and counts no trips. */
export async function sqliteSite() {
  const { url, stop } = sqliteFile();
  const processes = await Promise.all(Array.from({ length: 6 }, startSqliteProcess));
  let opened = 0;
  return {
    async open({ prefix }) {
      const app = await remoteApp(processes[opened++ % processes.length].send, { url, prefix });
      return { app, stop: () => app.close() };
    },
    dump(prefix) {
      const database = new Libsql(url.replace('sqlite:', ''));
      const rowsOf = (text) => database.prepare(text).all();
      return dumpTables(rowsOf, SQLITE_TABLES, prefix).finally(() => database.close());
    },
    async stop() {
      await Promise.all(processes.map((each) => each.stop()));
      stop();
    },
  };
}
