// Servers that change their role, wake slowly or fall silent under open connections.

import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { createClient } from 'redis';
import { postgresStore } from 'token-action/stores/postgres';
import { redisStore } from 'token-action/stores/redis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startFaultyProxy } from '../support/faulty-proxy.js';
import { forThisTest } from '../support/for-this-test.js';
import { times } from '../support/observe.js';
import { queryOnce, startPostgres } from '../support/postgres-server.js';
import { eventually } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';
import { poolOn, tokensOn } from '../support/sql-databases.js';

test.each([
  ['a URL', (url) => url],
  ["the app's pool", (url) => postgresStore(poolOn(url))],
])('after a Postgres failover, a store on %s follows the address to the new primary', async (_, storeOn) => {
  const old = await forThisTest(startPostgres());
  const address = await forThisTest(startFaultyProxy(old));
  const tokens = tokensOn(storeOn(address.url));
  const [seats, doomed] = [await tokens.tries(30), await tokens.create()];
  const next = await forThisTest(startPostgres(undefined, undefined, old));

  // The old primary comes back as a standby while the address still leads to it.
  await old.kill('SIGINT');
  await queryOnce(next.url, 'SELECT pg_promote()');
  writeFileSync(join(old.folder, 'standby.signal'), '');
  await old.start();
  await eventually(() => tokens.find(seats.id), 'the standby to answer');
  await expect(tokens.consume(seats.id)).rejects.toMatchObject({ outcome: 'not_applied', cause: { code: '25006' } });
  await times(30, () => tokens.findOrFail(seats.id));
  address.pointAt(next);

  expect(await tokens.revoke(doomed.id)).toBe(true);
  expect((await times(30, () => tokens.find(doomed.id))).filter(Boolean)).toEqual([]);
  expect((await times(40, () => tokens.consume(seats.id))).filter(Boolean)).toHaveLength(30);
});

/** Holds each new connection for six seconds, as a host does while it wakes the database. */
async function slowToWake(server) {
  const listener = createServer((client) => {
    const waking = setTimeout(() => {
      const upstream = connect(server.port, '127.0.0.1').on('error', () => client.destroy());
      client.pipe(upstream).pipe(client);
    }, 6000);
    client.on('error', () => {}).on('close', () => clearTimeout(waking));
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void listener.close());
  return Object.assign(new URL(server.url), { port: listener.address().port }).href;
}

test('a first call waits for a database that is slow to wake as long as its timeout allows', async () => {
  const servers = [await forThisTest(startPostgres()), await forThisTest(startRedis())];
  const urls = await Promise.all(servers.map(slowToWake));

  const results = await Promise.allSettled(urls.map((url) => tokensOn(url, { timeout: '20s' }).create()));

  expect(results.map(({ reason }) => reason?.message)).toEqual([undefined, undefined]);
});

describe("the app's own client", () => {
  async function nodeRedis(options) {
    const client = createClient(options).on('error', () => {});
    onTestFinished(() => client.destroy());
    return client.connect();
  }
  function ioredis(url, options) {
    const client = new Redis(url, options).on('error', () => {});
    onTestFinished(() => client.disconnect());
    return client;
  }
  const warningsOn = async (store, option) =>
    (await tokensOn(store).diagnose()).filter((text) => text.includes(option));

  test.each([
    ['ioredis', (url) => ioredis(url), (url) => ioredis(url, { socketTimeout: 1000 })],
    [
      'node-redis',
      (url) => nodeRedis({ url }),
      (url) => nodeRedis({ url, pingInterval: 200, socket: { socketTimeout: 1000, reconnectStrategy: () => 250 } }),
    ],
  ])('of %s is reported without socketTimeout, and with it outlives a dead socket', async (_, plain, advised) => {
    const line = await forThisTest(startFaultyProxy(await forThisTest(startRedis())));
    expect(await warningsOn(redisStore(await plain(line.url)), 'socketTimeout')).toHaveLength(1);
    const store = redisStore(await advised(line.url));
    expect(await warningsOn(store, 'socketTimeout')).toEqual([]);
    const tokens = tokensOn(store, { timeout: '500ms' });

    line.silence();

    await eventually(() => tokens.create(), 'a new connection');
  });

  test('of pg is reported without connectionTimeoutMillis', async () => {
    const { url } = await forThisTest(startPostgres());
    const option = 'connectionTimeoutMillis';

    expect(await warningsOn(postgresStore(poolOn(url)), option)).toHaveLength(1);
    expect(await warningsOn(postgresStore(poolOn(url, { [option]: 5000 })), option)).toEqual([]);
  });
});
