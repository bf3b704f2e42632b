// Everything that someone who can read a store would see, as one text.

import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import Libsql from 'libsql';
import { temporaryFolder } from './processes.js';
import { startRedis } from './redis-server.js';

const READERS = { string: ['GET'], hash: ['HGETALL'], zset: ['ZRANGE', 0, -1] };

export const DUMPABLE_STORES = {
  async Redis() {
    const server = await startRedis();
    const client = new Redis(server.url);
    const read = async (key) => {
      const [command, ...range] = READERS[await client.type(key)];
      return [key, Object.entries({ value: await client.call(command, key, ...range) })];
    };
    return {
      url: server.url,
      dump: async () => (await Promise.all((await client.keys('*')).map(read))).flat(Infinity).map(text).join('\n'),
      stop: () => client.quit().then(server.stop),
    };
  },

  async SQLite() {
    const folder = temporaryFolder();
    const path = join(folder, 'tokens.db');
    return {
      url: `sqlite:${path}`,
      /** The rows, and then the raw files, which also hold what was deleted. */
      dump() {
        const database = new Libsql(path);
        const tables = database.prepare("SELECT name FROM sqlite_master WHERE type = 'table'").all();
        const rows = tables.flatMap(({ name }) => database.prepare(`SELECT * FROM ${name}`).raw().all());
        database.close();
        return [...rows.flat(), ...readdirSync(folder).map((file) => readFileSync(join(folder, file), 'latin1'))].join(
          '\n',
        );
      },
      stop: () => rmSync(folder, { recursive: true }),
    };
  },
};

const text = (value) => (typeof value === 'string' ? value : JSON.stringify(value));

/** Each line, field and word of a dump: all that a reader might try as a token. */
export const stringsIn = (dump) => [
  ...new Set([/[^\n]{8,256}/g, /[^\s"]{8,256}/g, /#?[\w-]{8,}/g, /[\w-]{8,}/g].flatMap((shape) => dump.match(shape))),
];
