// Each backend, empty, with a way to save all that it holds as text and to load that again, both without the library.
// Each takes the exports of the build whose store it should make.

import { createCipheriv, createDecipheriv } from 'node:crypto';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import KeyvPostgres from '@keyv/postgres';
import KeyvRedis from '@keyv/redis';
import KeyvValkey from '@keyv/valkey';
import { Redis } from 'ioredis';
import { Keyv } from 'keyv';
import Libsql from 'libsql';
import { anyPostgres, quietPool } from '../support/postgres-server.js';
import { temporaryFolder } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';

const lines = (items) => items.map((item) => `${JSON.stringify(item)}\n`).join('');
const itemsIn = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

const literal = (value) =>
  typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : String(value).toUpperCase();

export const insertOf = (table, row) =>
  `INSERT INTO ${table} VALUES (${Object.values(row).map(literal).join(', ')});\n`;

async function sqlDump(schema, rowsOf) {
  let text = `${schema}\n`;
  // The schema's own statements fill the table that holds its version.
  for (const [, table] of schema.matchAll(/CREATE TABLE IF NOT EXISTS "?(\w+)(?<!_schema)\b/g)) {
    for (const row of await rowsOf(`SELECT * FROM ${table}`)) text += insertOf(table, row);
  }
  return text;
}

const REDIS_WRITERS = {
  string: async (client, key) => ['SET', key, await client.get(key)],
  // Sorted, because Redis may return the fields of an unchanged hash in another order.
  hash: async (client, key) => [
    'HSET',
    key,
    ...Object.entries(await client.hgetall(key))
      .sort()
      .flat(),
  ],
  zset: async (client, key) => ['ZADD', key, ...(await client.zrange(key, 0, -1, 'WITHSCORES')).flat().reverse()],
};

/** `connect(client, url)` gives the store, and a way to close any client of its own. */
async function onRedis(connect) {
  const server = await startRedis();
  const client = new Redis(server.url);
  const { close, ...opened } = connect(client, server.url);
  const commandFor = async (key) => REDIS_WRITERS[await client.type(key)](client, key);
  return {
    save: async () => lines(await Promise.all((await client.keys('*')).sort().map(commandFor))),
    load: (text) => Promise.all(itemsIn(text).map((command) => client.call(...command))),
    ...opened,
    async close() {
      await close?.();
      await client.quit().then(server.stop);
    },
  };
}

async function onPostgres(schema, connect) {
  const server = await anyPostgres();
  const pool = quietPool({ connectionString: server.url });
  const { store, close } = connect(pool, server.url);
  return {
    store,
    save: () => sqlDump(schema, async (query) => (await pool.query(query)).rows),
    load: (text) => pool.query(text),
    async close() {
      await close?.();
      await pool.end().then(server.stop);
    },
  };
}

/** Keyv wraps a value with an expiry in real time, so values are saved and loaded through it, without that. */
function throughKeyv(keyv, keys) {
  const pairOf = async (key) => [key, await keyv.get(key)];
  return {
    save: async () => lines(await Promise.all((await keys()).sort().map(pairOf))),
    load: (text) => Promise.all(itemsIn(text).map(([key, value]) => keyv.set(key, value))),
  };
}

const CIPHER = ['aes-256-ctr', Buffer.alloc(32, 1), Buffer.alloc(16, 2)];
const ENCRYPTING = {
  serialize: (data) =>
    createCipheriv(...CIPHER)
      .update(JSON.stringify(data))
      .toString('base64'),
  deserialize: (text) =>
    JSON.parse(
      createDecipheriv(...CIPHER)
        .update(text, 'base64')
        .toString(),
    ),
};

const onKeyv = (keyvStore, adapter) => ({ store: keyvStore(new Keyv(adapter)), close: () => adapter.disconnect() });

export const BACKENDS = {
  'redis.jsonl': ({ redisStore }) => onRedis((client) => ({ store: redisStore(client) })),

  'keyv.jsonl'({ keyvStore }) {
    const keyv = new Keyv({ namespace: undefined });
    return { store: keyvStore(keyv), ...throughKeyv(keyv, () => [...keyv.store.keys()]), close() {} };
  },

  'keyv-redis.jsonl': ({ keyvStore }) => onRedis((_, url) => onKeyv(keyvStore, new KeyvRedis(url))),

  'keyv-valkey.jsonl': ({ keyvStore }) => onRedis((_, url) => onKeyv(keyvStore, new KeyvValkey(url))),

  'keyv-encrypting.jsonl': ({ keyvStore }) =>
    onRedis((client, url) => {
      const keyv = new Keyv(new KeyvRedis(url), ENCRYPTING);
      const keys = async () => (await client.keys('*')).map((key) => key.replace('keyv::keyv:', ''));
      const store = keyvStore(keyv, { singleProcess: true });
      return { store, ...throughKeyv(keyv, keys), close: () => keyv.disconnect() };
    }),

  'keyv-postgres.sql': ({ keyvStore, postgresSchema }) =>
    onPostgres(postgresSchema({ table: 'keyv_token_action' }), (_, uri) =>
      onKeyv(keyvStore, new KeyvPostgres({ uri })),
    ),

  'sqlite.sql'({ sqliteStore, sqliteSchema }) {
    const folder = temporaryFolder();
    const database = new Libsql(join(folder, 'tokens.db'));
    return {
      store: sqliteStore(database),
      save: () => sqlDump(sqliteSchema(), (query) => database.prepare(query).all()),
      load: (text) => database.exec(text),
      close() {
        database.close();
        rmSync(folder, { recursive: true });
      },
    };
  },

  'postgres.sql': ({ postgresStore, postgresSchema }) =>
    onPostgres(postgresSchema(), (pool) => ({ store: postgresStore(pool) })),
};

/** `[folder, file, { text, held }]` for each frozen dump that one of these backends opens. */
export function dumpsOf(backends) {
  const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
  const folders = readdirSync(new URL('.', import.meta.url)).filter((name) => /^v\d/.test(name));
  return folders.flatMap((folder) =>
    Object.entries(JSON.parse(read(`${folder}/held.json`)))
      .filter(([file]) => file in backends)
      .map(([file, held]) => [folder, file, { text: read(`${folder}/${file}`), held }]),
  );
}
