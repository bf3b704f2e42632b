// The real stores, each empty and with a way to read all that it holds without the library.

import { Cluster } from 'ioredis';
import { vi } from 'vitest';
import { BACKENDS } from '../formats/backends.js';
import { ENTRY_POINTS } from '../formats/sample-tokens.js';
import { startCluster } from '../support/redis-topologies.js';

export const library = Object.assign({}, ...(await Promise.all(ENTRY_POINTS.map((name) => import(name)))));

const READERS = { string: ['GET'], hash: ['HGETALL'], zset: ['ZRANGE', 0, -1] };

async function onCluster({ redisStore }) {
  const cluster = await startCluster();
  const client = new Cluster(cluster.nodes);
  async function lineOf(key) {
    const [command, ...range] = READERS[await client.type(key)];
    return JSON.stringify([key, await client.call(command, key, ...range)]);
  }
  return {
    store: redisStore(client),
    async save() {
      const keys = (await Promise.all(cluster.servers.map(({ admin }) => admin.keys('*')))).flat();
      return (await Promise.all(keys.map(lineOf))).join('\n');
    },
    close: () => client.quit().then(cluster.stop),
  };
}

export const DUMPED = { ...BACKENDS, cluster: onCluster };

/** The lines of a dump that match. A key or a row is one line. */
export async function linesWith(backend, pattern) {
  // A dump of Redis fails if a key expires while it is being read.
  const dump = await vi.waitFor(backend.save, { timeout: 60_000, interval: 10 });
  return dump.split('\n').filter((line) => pattern.test(line));
}

export async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}
