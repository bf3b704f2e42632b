import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import KeyvMemcache from '@keyv/memcache';
import KeyvPostgres from '@keyv/postgres';
import KeyvRedis from '@keyv/redis';
import KeyvValkey from '@keyv/valkey';
import { Keyv } from 'keyv';
import { Keyv as Keyv6 } from 'keyv6';
import { keyvStore } from 'token-action/stores/keyv';
import { postgresStore } from 'token-action/stores/postgres';
import { testStore } from 'token-action/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { startMemcached } from '../support/memcached-server.js';
import { times } from '../support/observe.js';
import { anyPostgres, queryOnce } from '../support/postgres-server.js';
import { startWatchedRedis } from '../support/redis-topologies.js';
import { poolOn, tokensOn } from '../support/sql-databases.js';

const SINGLE = { singleProcess: true };

let redis;
beforeAll(async () => {
  redis = await startWatchedRedis([]);
});
afterAll(() => redis.stop());

function closing(adapter) {
  onTestFinished(() => adapter.disconnect());
  return adapter;
}

const onRedis = (options) => new Keyv(closing(new KeyvRedis(redis.url)), options);

async function entriesOf(keyv) {
  const entries = [];
  for await (const entry of keyv.iterator()) entries.push(entry);
  return entries;
}

describe('@keyv/memcache', () => {
  async function setUp(options) {
    const { url } = await forThisTest(startMemcached());
    const adapter = new KeyvMemcache(url, { timeout: 30, conntimeout: 30, logger: { log() {} }, ...options });
    onTestFinished(() => adapter.client.close());
    return tokensOn(keyvStore(new Keyv(adapter), SINGLE));
  }

  test.each([{}, { expires: 1 }])(
    'a long-lived token lives, and hides no other from revokeAll: %o',
    async (options) => {
      const tokens = await setUp(options);
      const made = [await tokens.for('ann'), await tokens.forever().for('ann')];
      for (const until of ['29d', '30d', '90d', '50 years']) made.push(await tokens.until(until).for('ann'));
      if (options.expires) await sleep(2100);

      for (const { id } of made) expect(await tokens.find(id)).not.toBeNull();
      expect(await tokens.revokeAll({ subject: 'ann' })).toBe(6);
      expect(await tokens.diagnose()).toContainEqual(expect.stringContaining('Memcached evicts'));
    },
  );

  test('a change that is too large for Memcached fails, and loses nothing', async () => {
    const tokens = await setUp();
    const { id } = await tokens.tries(1000).with('"'.repeat(120_000));
    const vote = (index) => tokens.consume(id, { by: String(index).padEnd(256, '界') });
    let votes = 0;
    const voting = async () => {
      while (await vote(votes)) votes++;
    };

    await expect(voting()).rejects.toThrow(/too large/);
    expect((await tokens.find(id)).tries).toBe(1000 - votes);
  });
});

describe('a Keyv that encrypts through its serializer', () => {
  const [key, iv] = [randomBytes(32), randomBytes(16)];
  const ENCRYPTING = {
    serialize: (data) => createCipheriv('aes-256-ctr', key, iv).update(JSON.stringify(data)).toString('base64'),
    deserialize: (text) => JSON.parse(createDecipheriv('aes-256-ctr', key, iv).update(text, 'base64').toString()),
  };

  test('is refused, and one with a plain serializer is not', () => {
    expect(() => keyvStore(onRedis(ENCRYPTING))).toThrow(/A Keyv that encrypts/);
    expect(() => keyvStore(onRedis({ serialize: JSON.stringify, deserialize: JSON.parse }))).not.toThrow();
  });

  test('is refused at each call if it returns a promise, and stores nothing', async () => {
    const serialize = async (data) => ENCRYPTING.serialize(data);
    const tokens = tokensOn(keyvStore(onRedis({ ...ENCRYPTING, serialize, namespace: 'later' })));
    await expect(tokens.with('confidential')).rejects.toMatchObject({
      message: expect.stringContaining('A Keyv that encrypts'),
      outcome: 'not_applied',
    });
    expect(await redis.admin.keys('later*')).toEqual([]);
  });

  test.each([{}, SINGLE])('is not mistaken for a plain one that returns a promise, given %o', async (options) => {
    const plain = { serialize: async (data) => JSON.stringify(data), deserialize: async (text) => JSON.parse(text) };
    const apps = [keyvStore(onRedis(plain), options), keyvStore(onRedis())].map((store) => tokensOn(store));
    const { id } = await apps[0].tries(3).create();
    expect((await apps[1].find(id)).tries).toBe(3);
    expect((await times(40, (index) => apps[index % 2].consume(id))).filter(Boolean)).toHaveLength(3);
  });

  test('stores nothing in the clear under singleProcess', async () => {
    const tokens = tokensOn(keyvStore(onRedis({ ...ENCRYPTING, namespace: 'sealed' }), SINGLE));
    const { id } = await tokens.for('ann').with('confidential');
    const stored = await Promise.all((await redis.admin.keys('sealed:*')).map((name) => redis.admin.get(name)));

    expect(stored).toHaveLength(2);
    expect(stored.join()).not.toMatch(/confidential|tokenAction/);
    expect((await tokens.consume(id)).payload).toBe('confidential');
  });

  test.each([true, false])('still has the tokens that lie in the clear (useKeyPrefix: %s)', async (useKeyPrefix) => {
    const options = { namespace: `earlier-${useKeyPrefix}`, useKeyPrefix };
    await tokensOn(keyvStore(onRedis(options)))
      .as('old')
      .tries(3)
      .for('ann');
    const tokens = tokensOn(keyvStore(onRedis({ ...options, ...ENCRYPTING }), SINGLE));
    await tokens.as('new').for('ann');

    await expect(tokens.as('old').create()).rejects.toMatchObject({ code: 'ERR_TOKEN_EXISTS' });
    await (await tokens.consume('old', { by: 'bo' })).refund();
    expect((await tokens.consume('old', { by: 'cy' })).tries).toBe(2);
    expect(await tokens.revokeAll({ subject: 'ann' })).toBe(2);
    expect(await tokens.consume('old')).toBeNull();
  });

  describe('under singleProcess', () => {
    testStore(() => keyvStore(onRedis(ENCRYPTING), SINGLE), test);
  });
});

describe('@keyv/valkey', () => {
  const onValkey = (options) => new Keyv(closing(new KeyvValkey(redis.url, options)), { namespace: 'valkey' });

  test.each([true, false])(
    "is exact across clients, and out of the app's way (useRedisSets: %s)",
    async (useRedisSets) => {
      const keyv = onValkey({ useRedisSets });
      const apps = [keyv, onValkey({ useRedisSets })].map((one) => tokensOn(keyvStore(one)));
      const { id } = await apps[0].tries(3).for('ann');
      expect(await entriesOf(keyv)).toEqual([]);
      await keyv.clear();

      expect((await times(40, (index) => apps[index % 2].consume(id))).filter(Boolean)).toHaveLength(3);
    },
  );

  test('under singleProcess, keeps its tokens in the Keyv', async () => {
    const keyv = onValkey();
    await tokensOn(keyvStore(keyv, SINGLE)).as('kept');
    expect(await keyv.get('token-action:kept')).toMatch(/^\{"tokenAction":1/);
  });
});

test("on @keyv/redis, a namespace of their own keeps tokens from the app's iterator() and clear()", async () => {
  const cache = onRedis({ namespace: 'cache' });
  const tokens = tokensOn(keyvStore(onRedis({ namespace: 'tokens' })));
  const { id } = await tokens.for('ann');
  await cache.set('page', 'text');

  expect(await entriesOf(cache)).toEqual([['page', 'text']]);
  await cache.clear();
  expect(await tokens.find(id)).not.toBeNull();
});

test("@keyv/postgres has its tokens in the schema of the adapter's own table, or where they are already", async () => {
  const { url } = await forThisTest(anyPostgres());
  // The adapter takes no listener for its pool, so the pool is ended before the server.
  const adapters = ['myApp', '"Quoted"', 'Twice'].map((schema) => new KeyvPostgres({ uri: url, schema }));
  closing(adapters[0]);
  await queryOnce(url, 'CREATE SCHEMA "Twice"');
  const earlier = postgresStore(poolOn(url), { schema: 'Twice', table: 'keyv_token_action' });
  await tokensOn(earlier).as('earlier');

  const apps = adapters.map((adapter) => tokensOn(keyvStore(new Keyv(adapter))));
  for (const tokens of apps) expect(await tokens.consume((await tokens.create()).id)).not.toBeNull();

  expect(await apps[2].find('earlier')).not.toBeNull();
  const { rows } = await queryOnce(url, "SELECT schemaname FROM pg_tables WHERE tablename = 'keyv_token_action'");
  expect(rows.map((row) => row.schemaname).sort()).toEqual(['Quoted', 'Twice', 'myapp']);
});

test.each([
  ['Keyv 5', Keyv],
  ['Keyv 6', Keyv6],
])("prune on a Map that %s shares passes over the other namespace's tokens", async (_, Cache) => {
  const data = new Map();
  const [ours, theirs] = ['ours', 'theirs'].map((namespace) => keyvStore(new Cache({ store: data, namespace })));
  for (const store of [ours, theirs]) await times(5, () => tokensOn(store).create());

  expect(await tokensOn(ours, { clock: () => Date.now() + 2 * 86_400_000 }).prune()).toBe(5);
  expect(data.size).toBe(5);
});
