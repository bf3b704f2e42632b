import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import KeyvRedis from '@keyv/redis';
import { Redis } from 'ioredis';
import { Keyv as Keyv5 } from 'keyv';
import { Keyv as Keyv6, KeyvRedis as KeyvRedis6 } from 'keyv6';
import { createTokens, TokenStoreError } from 'token-action';
import { keyvStore } from 'token-action/stores/keyv';
import { describe, expect, onTestFinished, test } from 'vitest';
import { slowAdapter } from '../support/backends.js';
import { times } from '../support/observe.js';
import { eventually } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';

const SINGLE = { singleProcess: true };
const tokensOn = (store, options) => createTokens({ store, until: '1h', timeout: '20s', ...options });

async function grantsAcross(stores) {
  const apps = stores.map((store) => tokensOn(store));
  const { id } = await apps[0].tries(3);
  return (await times(60, (index) => apps[index % apps.length].consume(id))).filter(Boolean).length;
}

function sharedLock() {
  const tails = new Map();
  return (key, work) => {
    const turn = (tails.get(key) ?? Promise.resolve()).then(work);
    tails.set(key, Promise.allSettled([turn]));
    return turn;
  };
}

describe.each([
  ['Keyv 5', Keyv5, KeyvRedis],
  ['Keyv 6', Keyv6, KeyvRedis6],
])('%s', (_, Keyv, RedisAdapter) => {
  test('a shared adapter is refused, with the choices named', () => {
    expect(() => keyvStore(new Keyv(slowAdapter()))).toThrow(/singleProcess: true.*lock.*@keyv\/redis/);
  });

  test('two stores over one Keyv, or two Keyvs over one adapter, are exact together', async () => {
    const adapter = slowAdapter();
    const keyv = new Keyv(adapter);
    expect(await grantsAcross([keyv, keyv, new Keyv(adapter)].map((one) => keyvStore(one, SINGLE)))).toBe(3);
  });

  test('a lock makes it exact where nothing else is shared', async () => {
    const processes = (options, data = new Map()) =>
      [1, 2, 3].map(() => keyvStore(new Keyv(slowAdapter(data)), options));
    expect(await grantsAcross(processes(SINGLE))).toBeGreaterThan(3);
    expect(await grantsAcross(processes({ lock: sharedLock() }))).toBe(3);
  });

  test('a lock that does not run its work is an error', async () => {
    const tokens = tokensOn(keyvStore(new Keyv(slowAdapter()), { lock: async () => {} }));
    await expect(tokens.find('id')).rejects.toThrow(/must call the work/);
  });

  test.each([
    ['throws', () => Promise.reject(new Error('down'))],
    ['only emits', (adapter, answer) => adapter.emit('error', new Error('down')) && Promise.resolve(answer)],
  ])('an adapter that %s its error gives neither "not found" nor a false success', async (_, fail) => {
    const adapter = Object.assign(new EventEmitter(), slowAdapter());
    const keyv = new Keyv(adapter);
    keyv.on('error', () => {});
    const tokens = tokensOn(keyvStore(keyv, SINGLE));
    const { id } = await tokens.create();

    for (const [operation, answer, call] of [
      ['get', undefined, () => tokens.find(id)],
      ['set', true, () => tokens.consume(id)],
      ['delete', true, () => tokens.destroy(id)],
    ]) {
      const working = adapter[operation];
      adapter[operation] = () => fail(adapter, answer);
      await expect(call(), operation).rejects.toThrow(TokenStoreError);
      adapter[operation] = working;
    }
    expect((await tokens.find(id)).tries).toBe(1);
  });

  test('a read that hangs fails at its deadline, and does not block the token', async () => {
    const adapter = slowAdapter();
    const store = keyvStore(new Keyv(adapter), SINGLE);
    const { id } = await tokensOn(store).create();
    const { get } = adapter;

    adapter.get = () => new Promise(() => {});
    await expect(tokensOn(store, { timeout: '20ms' }).consume(id)).rejects.toMatchObject({ outcome: 'not_applied' });
    adapter.get = get;
    expect(await tokensOn(store).consume(id)).not.toBeNull();
  });

  test("the Keyv's default time to live does not cut a token short", async () => {
    const tokens = tokensOn(keyvStore(new Keyv({ ttl: 5 })));
    const made = [await tokens.create(), await tokens.forever().for('ann')];
    await sleep(30);
    for (const { id } of made) expect(await tokens.find(id)).not.toBeNull();
    expect(await tokens.list({ subject: 'ann' })).toHaveLength(1);
  });

  test('a prefix that starts with the namespace is a prefix of its own', async () => {
    const store = keyvStore(new Keyv({ namespace: 'ns' }));
    const { id } = await tokensOn(store, { prefix: 'app' }).create();
    expect(await tokensOn(store, { prefix: 'ns:app' }).find(id)).toBeNull();
  });

  test('on Redis, a full server and an outage are errors, and the store comes back', async () => {
    const server = await startRedis(['--appendonly', 'yes', '--appendfsync', 'always']);
    const [adapter, admin] = [new RedisAdapter(server.url), new Redis(server.url)];
    onTestFinished(() => adapter.client.destroy() ?? server.stop());
    const keyv = new Keyv(adapter);
    keyv.on('error', () => {});
    const store = keyvStore(keyv);
    const { id } = await tokensOn(store).create();

    await admin.config('SET', 'maxmemory', '1');
    await admin.quit();
    await expect(tokensOn(store).create()).rejects.toThrow(/OOM/);
    await server.kill();
    await eventually(() => !adapter.client.isReady, 'the client to notice');
    await expect(tokensOn(store, { timeout: '100ms' }).consume(id)).rejects.toMatchObject({ outcome: 'not_applied' });
    await server.start();
    expect(await tokensOn(store).consume(id)).not.toBeNull();
  });
});

test.each([Keyv5, Keyv6])(
  'erase() on an adapter that cannot list its keys is an error, and no silent success',
  async (Cache) => {
    const tokens = createTokens({ store: keyvStore(new Cache(slowAdapter()), { singleProcess: true }) });

    await expect(tokens.erase('ann')).rejects.toThrow('has no scan()');
  },
);

describe('a poll in a Keyv', () => {
  async function setUp() {
    const keyv = new Keyv5();
    const tokens = tokensOn(keyvStore(keyv));
    const { id } = await tokens.tries(10);
    const votes = await times(3, (index) => tokens.consumeOrFail(id, { by: `voter ${index}` }));
    const stored = async () => JSON.parse(await keyv.get(`token-action:${id}`));
    return { tokens, id, votes, stored, tries: async () => (await tokens.find(id)).tries };
  }

  test('keeps only the names of its voters', async () => {
    const { stored } = await setUp();
    const { actors, voters, receipts } = await stored();
    expect([actors, voters, receipts]).toEqual([['voter 0', 'voter 1', 'voter 2'], 3, undefined]);
  });

  test('refunds each the one try that they took, before and after it starts to keep receipts', async () => {
    const { tokens, id, votes, tries } = await setUp();
    await tokens.refund(id, { by: 'voter 0', amount: 5 });
    await tokens.refund(id, { by: 'voter 1', amount: 5 });
    expect([await votes[2].refund(), await tries()]).toEqual([true, 10]);
  });

  test('does not let a vote that was refunded by name take back a later one', async () => {
    const { tokens, id, votes, tries } = await setUp();
    for (const by of ['voter 0', 'voter 1', 'voter 2']) await tokens.refund(id, { by });
    await tokens.consumeOrFail(id, { by: 'voter 0' });
    expect([await votes[0].refund(), await tries()]).toEqual([false, 9]);
  });

  test.each([
    ['a spend of several tries', (tokens, id) => tokens.consumeOrFail(id, { by: 'ann', amount: 3 })],
    ['a named spend', (tokens, id) => tokens.consumeOrFail(id, { by: 'ann', amount: 3, spendKey: 'order-1' })],
  ])('keeps its voters through %s', async (_, change) => {
    const { tokens, id, votes, tries } = await setUp();
    await change(tokens, id);
    expect((await tokens.check(id, { by: 'voter 1' })).reason).toBe('already_used');
    expect([await votes[0].refund(), await tokens.refund(id, { by: 'ann' }), await tries()]).toEqual([true, true, 8]);
  });
});
