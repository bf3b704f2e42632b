// Each backend, empty, with a way to save all that it holds as text and to load that again, both without the library.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { Keyv } from 'keyv';
import Libsql from 'libsql';
import { keyvStore } from 'token-action/stores/keyv';
import { postgresSchema, postgresStore } from 'token-action/stores/postgres';
import { redisStore } from 'token-action/stores/redis';
import { sqliteSchema, sqliteStore } from 'token-action/stores/sqlite';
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

async function sqlDump(schema, rowsOf) {
  let text = `${schema}\n`;
  for (const table of ['token_action', 'token_action_actors']) {
    for (const row of await rowsOf(`SELECT * FROM ${table}`)) {
      text += `INSERT INTO ${table} VALUES (${Object.values(row).map(literal).join(', ')});\n`;
    }
  }
  return text;
}

const REDIS_WRITERS = {
  string: async (client, key) => ['SET', key, await client.get(key)],
  hash: async (client, key) => ['HSET', key, ...Object.entries(await client.hgetall(key)).flat()],
  zset: async (client, key) => ['ZADD', key, ...(await client.zrange(key, 0, -1, 'WITHSCORES')).flat().reverse()],
};

export const BACKENDS = {
  async 'redis.jsonl'() {
    const server = await startRedis();
    const client = new Redis(server.url);
    const commandFor = async (key) => REDIS_WRITERS[await client.type(key)](client, key);
    return {
      store: redisStore(client),
      save: async () => lines(await Promise.all((await client.keys('*')).sort().map(commandFor))),
      load: (text) => Promise.all(itemsIn(text).map((command) => client.call(...command))),
      close: () => client.quit().then(server.stop),
    };
  },

  async 'keyv.jsonl'() {
    const keyv = new Keyv({ namespace: undefined });
    const pairOf = async (key) => [key, await keyv.get(key)];
    return {
      store: keyvStore(keyv),
      save: async () => lines(await Promise.all([...keyv.store.keys()].sort().map(pairOf))),
      load: (text) => Promise.all(itemsIn(text).map(([key, value]) => keyv.set(key, value))),
      close() {},
    };
  },

  async 'sqlite.sql'() {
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

  async 'postgres.sql'() {
    const server = await anyPostgres();
    const pool = quietPool({ connectionString: server.url });
    return {
      store: postgresStore(pool),
      save: () => sqlDump(postgresSchema(), async (query) => (await pool.query(query)).rows),
      load: (text) => pool.query(text),
      close: () => pool.end().then(server.stop),
    };
  },
};
