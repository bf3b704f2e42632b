import { Cluster } from 'ioredis';
import { Cluster as Cluster5 } from 'ioredis5';
import { createTokens } from 'token-action';
import { redisStore } from 'token-action/stores/redis';
import { testStore } from 'token-action/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { slotOf } from '../../dist/stores/redis/link.js';
import { forThisTest } from '../support/for-this-test.js';
import { startLoad } from '../support/load.js';
import { openApp } from '../support/load-app.js';
import { times } from '../support/observe.js';
import { freePort } from '../support/processes.js';
import { startCluster } from '../support/redis-topologies.js';

const ODD = { enableAutoPipelining: true, keyPrefix: 'app[1]:' };
const CLIENTS = {
  'ioredis 6': [Cluster, { client: 'ioredis', options: {} }],
  'ioredis 5': [Cluster5, { client: 'ioredis5', options: {} }],
  'ioredis 6 with auto-pipelining and keyPrefix': [Cluster, { client: 'ioredis', options: ODD }],
  'ioredis 5 with auto-pipelining and keyPrefix': [Cluster5, { client: 'ioredis5', options: ODD }],
};

let cluster;
beforeAll(async () => {
  cluster = await startCluster();
});
afterAll(() => cluster.stop());

const onEachNode = (ask) => Promise.all(cluster.servers.map(ask));
const errors = async (code) => (await onEachNode((server) => server.errors(code))).reduce((a, b) => a + b);
const keysLike = async (pattern) => (await onEachNode(({ admin }) => admin.keys(pattern))).flat();

function testMovingSlots(target, keyPrefix) {
  test('every try is accounted for, and no call fails, while slots move', async () => {
    const load = await startLoad({ ...target, nodes: cluster.nodes, prefix: 'moving' }, { timeout: '30s' });
    await load.progress();
    const before = { ASK: await errors('ASK'), MOVED: await errors('MOVED') };

    let moved = 0;
    while (moved < 200) {
      // The tokens that are in use now, and those that are about to be made.
      const newest = Number(
        load
          .calls()
          .findLast(({ kind }) => kind === 'create')
          .id.split('-')[1],
      );
      const keys = Array.from({ length: 12 }, (_, index) => `${keyPrefix}moving:token-${newest - 5 + index}`);
      const indexes = (await keysLike('*moving:#index/*')).slice(0, 4);
      const coupon = `${keyPrefix}moving:${load.calls().findLast(({ kind }) => kind === 'issue').coupon}`;
      const slots = new Set(await Promise.all([...keys, coupon, ...indexes].map(cluster.slotOf)));
      const moves = await Promise.all([...slots].map(cluster.beginMove));
      await load.progress(5);
      for (const move of moves) moved += await move.moveKeys();
      await load.progress(5);
      for (const move of moves) await move.finish();
    }

    expect(await load.finish()).toEqual([]);
    expect(load.calls().filter(({ message }) => message)).toEqual([]);
    expect(await errors('ASK')).toBeGreaterThan(before.ASK);
    expect(await errors('MOVED')).toBeGreaterThan(before.MOVED);
  });
}

describe.each(Object.keys(CLIENTS))('%s', (name) => {
  const [Client, target] = CLIENTS[name];
  const clients = [];
  function storeOn(nodes) {
    clients.push(new Client(nodes, target.options).on('error', () => {}));
    return redisStore(clients.at(-1));
  }
  let store;
  beforeAll(async () => {
    await onEachNode(({ admin }) => admin.multi().flushall().script('FLUSH').exec());
    store = storeOn(cluster.nodes);
  });
  afterAll(() => {
    for (const client of clients) client.disconnect();
  });

  testStore(() => store, test, {
    makeBrokenStore: async () => storeOn([{ host: '127.0.0.1', port: await freePort() }]),
  });

  test('tokens are spread over all nodes', async () => {
    const { tokens } = await forThisTest(openApp({ ...target, nodes: cluster.nodes, prefix: 'spread' }));
    await times(60, (index) => tokens.as(`token-${index}`));

    for (const keys of await onEachNode(({ admin }) => admin.keys('*spread:*'))) expect(keys).not.toEqual([]);
  });

  test('the spends of one tick share a write to each node', async () => {
    const tokens = createTokens({ store, until: '1h', timeout: '30s' });
    const made = await times(180, () => tokens.create());
    await times(90, () => tokens.create().then(({ id }) => tokens.consumeOrFail(id)));
    const streams = clients[0].nodes('master').map(({ stream }) => stream);
    const writes = streams.flatMap((stream) => [vi.spyOn(stream, '_write'), vi.spyOn(stream, '_writev')]);
    onTestFinished(() => writes.map((spy) => spy.mockRestore()));

    await Promise.all(made.map(({ id }) => tokens.consumeOrFail(id)));

    const count = writes.reduce((sum, spy) => sum + spy.mock.calls.length, 0);
    expect(count).toBe(3);
  });

  testMovingSlots(target, target.options.keyPrefix ?? '');

  /** Leaves the slots of the matching keys half moved, for the rest of the test. */
  async function beginMoving(pattern) {
    const keys = await keysLike(pattern);
    expect(keys).toHaveLength(1);
    const move = await cluster.beginMove(await cluster.slotOf(keys[0]));
    onTestFinished(() => move.moveKeys().then(move.finish));
  }

  test('a token survives its first vote while its slot is on the move', async () => {
    const { tokens } = await forThisTest(openApp({ ...target, nodes: cluster.nodes, prefix: 'vote' }));
    const { id } = await tokens.tries(3);
    await beginMoving('*vote:*');

    expect(await tokens.consume(id, { by: 'ann' })).toMatchObject({ tries: 2 });
    expect(await tokens.check(id, { by: 'ann' })).toMatchObject({ reason: 'already_used' });
  });

  test('of two calls that destroy a token while its slot is on the move, one says so', async () => {
    const { tokens } = await forThisTest(openApp({ ...target, nodes: cluster.nodes, prefix: 'destroy' }));
    const { id } = await tokens.create();
    await beginMoving('*destroy:*');

    expect(await Promise.all([tokens.destroy(id), tokens.destroy(id)])).toEqual([true, false]);
  });

  test('an index that is emptied and filled at once while its slot is on the move misses no token', async () => {
    const { tokens } = await forThisTest(openApp({ ...target, nodes: cluster.nodes, prefix: 'refill' }));
    const first = await tokens.for('ann');
    await beginMoving('*refill:*#index/*');

    // The 'destroy' reply and the 'read' reply arrive together, so both changes to the index share a batch.
    const [, second] = await Promise.all([first.delete(), tokens.find(first.id).then(() => tokens.for('ann'))]);

    expect(await tokens.list({ subject: 'ann' })).toMatchObject([{ handle: second.handle }]);
  });

  test('a node that hangs holds up no call to another', async () => {
    const { tokens } = await forThisTest(openApp({ ...target, nodes: cluster.nodes, prefix: 'hang' }));
    const made = await times(1500, () => tokens.create());
    const [hung] = cluster.servers;
    const stuck = new Set((await hung.admin.keys('*hang:*')).map((key) => key.split(':').at(-1)));
    const { thaw } = await hung.freeze();
    onTestFinished(thaw);

    const spends = made.map(({ id }) => tokens.consumeOrFail(id));
    await Promise.all(spends.filter((_, index) => !stuck.has(made[index].id)));
    thaw();

    expect(await Promise.all(spends)).toHaveLength(1500);
    expect(stuck.size).toBeGreaterThan(256);
  });

  test('the replicas option is refused, as a redirect would part a change from its WAIT', () => {
    expect(() => redisStore(clients[0], { replicas: 1 })).toThrow(/replicas.*Cluster/);
  });
});

test("a key's slot is the one that Redis gives it", async () => {
  const keys = ['token-action:01J', '{app}:a', 'a{}{b}', 'a{b', 'é世界🎉:a', '{é}x', ''];
  expect(keys.map(slotOf)).toEqual(await Promise.all(keys.map(cluster.slotOf)));
});

describe('Keyv', () => {
  let app;
  beforeAll(async () => {
    await onEachNode(({ admin }) => admin.flushall());
    app = await openApp({ client: 'keyv', nodes: cluster.nodes });
  });
  afterAll(() => app.close());

  testStore(() => app.store, test);
  testMovingSlots({ client: 'keyv' }, 'keyv::');
});
