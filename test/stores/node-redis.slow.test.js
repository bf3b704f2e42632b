import { Redis } from 'ioredis';
import { createClient, createClientPool, createCluster, createSentinel, RESP_TYPES } from 'redis';
import { redisStore } from 'token-action/stores/redis';
import { expect, onTestFinished, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { times } from '../support/observe.js';
import { eventually, stall } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';
import { startCluster, startLoneNode, startReplicated, startSentinel } from '../support/redis-topologies.js';
import { tokensOn } from '../support/sql-databases.js';

function kept(client) {
  onTestFinished(() => (client.isOpen ? client.destroy() : undefined));
  return client.on('error', () => {});
}

/** Takes in batches of several keys, indexes, and the commands that go to each master. */
async function exercise(client) {
  const tokens = tokensOn(redisStore(client));
  const made = await times(10, () => tokens.tries(3).for('ann').about('party'));
  expect((await times(50, () => tokens.consume(made[0].id))).filter(Boolean)).toHaveLength(3);
  expect(await tokens.revokeAll({ subject: 'ann' })).toBe(9);
  expect(await tokens.prune()).toBe(0);
  expect(await tokens.diagnose()).toContainEqual(expect.stringContaining('append-only'));
}

test('a pool is a store', async () => {
  const { url } = await forThisTest(startRedis());
  const pool = kept(createClientPool({ url }));
  await pool.connect();
  await exercise(pool);
});

test('a cluster is a store, also while it is still connecting', async () => {
  const { servers } = await forThisTest(startCluster());
  const cluster = kept(createCluster({ rootNodes: servers.map(({ url }) => ({ url })) }));
  await Promise.all([cluster.connect(), exercise(cluster)]);
  expect(() => redisStore(cluster, { replicas: 1 })).toThrow(/Cluster/);
});

test('a sentinel is a store, and a plain client waits for replicas', async () => {
  const { master } = await forThisTest(startReplicated());
  const { options } = await forThisTest(startSentinel(master));
  const sentinel = kept(createSentinel({ name: options.name, sentinelRootNodes: options.sentinels }));
  await sentinel.connect();
  await exercise(sentinel);
  expect(() => redisStore(sentinel, { replicas: 1 })).toThrow(/a single connection/);

  const client = await kept(createClient({ url: master.url })).connect();
  await tokensOn(redisStore(client, { replicas: 1, replicaTimeout: 20_000 })).create();
  await expect(tokensOn(redisStore(client, { replicas: 2, replicaTimeout: 20 })).create()).rejects.toMatchObject({
    outcome: 'unknown',
    message: expect.stringContaining('of 2 replicas confirmed'),
  });
});

test('the app connects its client, and a call in an outage never runs later', async () => {
  const server = await forThisTest(startRedis(['--appendonly', 'yes', '--appendfsync', 'always']));
  const client = kept(createClient({ url: server.url, socket: { reconnectStrategy: 20 } }));
  const [tokens, hasty] = [tokensOn(redisStore(client)), tokensOn(redisStore(client), { timeout: '50ms' })];
  await expect(hasty.create()).rejects.toThrow(/call connect\(\)/);
  await client.connect();
  const { id } = await tokens.create();

  await server.kill();
  await eventually(() => !client.isReady, 'the client to notice');
  await expect(hasty.consume(id)).rejects.toMatchObject({ outcome: 'not_applied' });
  await server.start();
  expect(await tokens.consume(id)).not.toBeNull();
});

test("a wrong password on the app's own client is named at once, by either library", async () => {
  const { url } = await forThisTest(startRedis(['--requirepass', 'hunter2']));
  const nodeRedis = kept(createClient({ url, password: 'hunter3', socket: { reconnectStrategy: 20 } }));
  nodeRedis.connect().catch(() => {});
  const ioredis = new Redis(url, { password: 'hunter3' }).on('error', () => {});
  onTestFinished(() => ioredis.disconnect());

  for (const store of [redisStore(nodeRedis), redisStore(ioredis)]) {
    await expect(tokensOn(store).create()).rejects.toMatchObject({
      code: 'ERR_TOKEN_STORE',
      message: expect.stringContaining('WRONGPASS'),
    });
  }
});

test.for([
  ['a client', startRedis, createClient],
  ['a pool', startRedis, (options) => createClientPool(options, { maximum: 1 })],
  ['a cluster', startLoneNode, ({ url, socket }) => createCluster({ rootNodes: [{ url }], defaults: { socket } })],
])('%s comes back from a crash, in whichever turn around it a call was made', async ([, start, create]) => {
  const server = await forThisTest(start());
  // One attempt fails while Redis is away, and the next finds it back.
  const client = kept(create({ url: server.url, socket: { reconnectStrategy: 300 } }));
  await client.connect();
  const tokens = tokensOn(redisStore(client), { timeout: '500ms' });
  const works = async () => expect(await tokens.consume((await tokens.create()).id)).toMatchObject({ tries: 0 });
  await eventually(works, 'the client to connect');

  for (let turns = 0; turns < 4; turns++) {
    const killed = server.kill();
    stall(50);
    for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
    const during = tokens.find('any').catch(() => null);
    await killed;
    await server.start();
    await during;
    await eventually(works, 'the client to be back');
  }
});

test("a sentinel keeps the app's own type mapping", async () => {
  const { master } = await forThisTest(startReplicated());
  const { options } = await forThisTest(startSentinel(master));
  const commandOptions = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } };
  const sentinel = kept(createSentinel({ name: options.name, sentinelRootNodes: options.sentinels, commandOptions }));
  await sentinel.connect();
  await exercise(sentinel);

  expect(await sentinel.echo('bytes')).toEqual(Buffer.from('bytes'));
});
