import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { Redis as Redis5 } from 'ioredis5';
import { createTokens, TokenStoreError } from 'token-action';
import { redisStore } from 'token-action/stores/redis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { lossyProxy } from '../support/lossy-proxy.js';
import { errorOf, times, watchedStore } from '../support/observe.js';
import { eventually, runNode, stall } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';

let server;
beforeAll(async () => {
  server = await startRedis(['--appendonly', 'yes', '--appendfsync', 'always', '--lazyfree-lazy-expire', 'yes']);
});
afterAll(() => server.stop());

describe.each([
  ['ioredis 6', Redis],
  ['ioredis 5', Redis5],
])('%s', (_, Client) => {
  function setUp(options, port = server.port) {
    const client = new Client(port, '127.0.0.1', { retryStrategy: () => 20 }).on('error', () => {});
    onTestFinished(() => client.disconnect());
    const prefix = `test-${randomUUID()}`;
    const tokens = createTokens({ store: redisStore(client), prefix, until: '1h', timeout: '20s', ...options });
    return { client, prefix, tokens };
  }

  test('a spend is one command, and the calls of one tick share a bounded few', async () => {
    const { client, tokens } = setUp();
    const [first, second, ...rest] = await times(202, () => tokens.create());
    await tokens.consumeOrFail(first.id);
    const sent = vi.spyOn(client, 'sendCommand');

    await tokens.consumeOrFail(second.id);
    expect(sent).toHaveBeenCalledOnce();
    await Promise.all(rest.map(({ id }) => tokens.consumeOrFail(id)));
    expect(sent.mock.calls.length).toBeGreaterThan(2);
    expect(sent.mock.calls.length).toBeLessThan(20);
  });

  test('calls that each have a callback of their own, as requests do, go a dozen to a script', async () => {
    const { client, tokens } = setUp();
    const [first, ...rest] = await times(61, () => tokens.create());
    await tokens.consumeOrFail(first.id);
    const sent = vi.spyOn(client, 'evalsha');

    await Promise.all(rest.map(({ id }) => new Promise(setImmediate).then(() => tokens.consumeOrFail(id))));
    const sizes = sent.mock.calls.map(([, keys]) => Number(keys));
    expect(Math.max(...sizes)).toBe(12);
    expect(sizes.length).toBeLessThanOrEqual(6);
  });

  test('a token that many apps have spent on answers each of them truly', async () => {
    const { prefix, tokens } = setUp();
    const { id, handle } = await tokens.tries(12).with({ party: 420 });

    for (let tries = 11; tries >= 0; tries--) {
      expect(await setUp({ prefix }).tokens.consume(id)).toMatchObject({ tries, handle, payload: { party: 420 } });
    }
  });

  test('a call that a stalled process could not send by its deadline is never sent', async () => {
    const { client, prefix, tokens } = setUp();
    const { id } = await tokens.create();

    const spending = createTokens({ store: redisStore(client), prefix, timeout: '20ms' }).consume(id);
    stall(40);

    await expect(spending).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE_TIMEOUT', outcome: 'not_applied' });
    expect((await tokens.find(id)).tries).toBe(1);
  });

  test('an answer that came while the process was stalled counts', async () => {
    const { client, prefix, tokens } = setUp();
    const { id } = await tokens.tries(2);
    await tokens.consumeOrFail(id);
    await new Promise(setImmediate);

    const spending = createTokens({ store: redisStore(client), prefix, timeout: '1s' }).consume(id);
    await new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
    stall(1100);

    expect(await spending).toMatchObject({ tries: 0 });
  });

  test('a late answer that a token has terms starts no more work', async () => {
    const { client, prefix, tokens } = setUp();
    const { id } = await tokens.tries(5).perActor(2);
    const { client: own, tokens: hasty } = setUp({ prefix, timeout: '100ms' });
    await hasty
      .store(redisStore(own))
      .consume('loads-the-script')
      .catch(() => {});
    const unhandled = vi.fn();
    process.on('unhandledRejection', unhandled);
    onTestFinished(() => void process.off('unhandledRejection', unhandled));

    await client.client('PAUSE', 400);
    await expect(hasty.consume(id, { by: 'ann' })).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE_TIMEOUT' });
    await own.ping();

    expect([(await tokens.find(id)).tries, unhandled.mock.calls]).toEqual([5, []]);
  });

  test('a command that turns up after its lane has moved on does nothing', async () => {
    const { client, tokens } = setUp();
    const { id } = await tokens.tries(5);
    await tokens.consumeOrFail(id);
    const sent = vi.spyOn(client, 'evalsha');
    await tokens.consumeOrFail(id);
    await tokens.consumeOrFail(id);

    expect(await client.evalsha(...sent.mock.calls[0])).toEqual(['!late']);
    expect((await tokens.find(id)).tries).toBe(2);
  });

  test('a damaged record fails alone, not the calls that share its script call', async () => {
    const { client, prefix, tokens } = setUp();
    const [before, garbled, mistyped, newer, after] = await times(5, () => tokens.create());
    await client.set(`${prefix}:${garbled}`, 'garbage');
    await client.multi().del(`${prefix}:${mistyped}`).rpush(`${prefix}:${mistyped}`, 'x').exec();
    await client.setrange(`${prefix}:${newer}`, 0, '4');

    const spend = ({ id }) =>
      tokens.consumeOrFail(id).then(
        () => 'granted',
        (error) => `${error.code} ${error.message}`,
      );
    const damaged = expect.stringMatching(/^ERR_TOKEN_STORE_RECORD .*damaged/);
    expect(await Promise.all([before, garbled, mistyped, newer, after].map(spend))).toEqual([
      'granted',
      damaged,
      damaged,
      expect.stringMatching(/^ERR_TOKEN_STORE_RECORD .*Upgrade/),
      'granted',
    ]);
  });

  test('calls work after SCRIPT FLUSH', async () => {
    const { client, tokens } = setUp();
    const { id } = await tokens.tries(3);
    await tokens.consumeOrFail(id);
    await client.script('FLUSH');
    expect((await times(50, () => tokens.consume(id))).filter(Boolean)).toHaveLength(2);
  });

  test('every key expires by itself, and a spent one at the end of its retention', async () => {
    const { client, prefix, tokens } = setUp({ retention: '10m' });
    const [voted, spent] = [await tokens.tries(5).for('ann').about('poll'), await tokens.forever()];
    await tokens.consumeOrFail(voted.id, { by: 'bob' });
    await tokens.consumeOrFail(spent.id);

    const minutes = async (key) => Math.ceil((await client.pttl(key)) / 60_000);
    const lifetimes = await Promise.all((await client.keys(`${prefix}:*`)).map(minutes));
    expect(lifetimes.sort()).toEqual([10, 70, 70, 70, 70]);
  });

  test('a command that is sent again after a lost reply acts once, and gives the true answer', async () => {
    const proxy = await lossyProxy(server.port);
    onTestFinished(proxy.close);
    const { client, tokens } = setUp({}, proxy.port);
    const store = redisStore(client);

    async function life(name, before) {
      const attempt = (call) => {
        before();
        return call();
      };
      await attempt(() => tokens.as(name).tries(2).create());
      const spends = await attempt(() => times(3, (index) => tokens.consume(name, { by: `guest:${index}` })));
      const refunded = await attempt(() => spends[0].refund());
      // These two read the token first, and it is the reply to their change that is to be lost.
      const losing = tokens.store(watchedStore(store, (operation) => operation !== 'read' && before()).store);
      await losing.update(name, { addTries: 2 });
      const byName = await losing.refund(name, { by: 'guest:1' });
      const { tries } = await tokens.find(name);
      return [spends.map((token) => token?.tries), refunded, byName, tries, await attempt(() => tokens.revoke(name))];
    }

    const calm = await life('calm', () => {});
    expect(await life('stormy', proxy.loseNextReply)).toEqual(calm);
    expect([calm, proxy.lost()]).toEqual([[[1, 0, undefined], true, true, 4, true], 6]);
  });

  test('with Redis down a call fails at its deadline and never runs, and the next works once it is back', async () => {
    const { client, prefix, tokens } = setUp();
    const hasty = createTokens({ store: redisStore(client), prefix, until: '1h', timeout: '100ms' });
    const { id } = await tokens.create();
    await server.kill();
    await eventually(() => client.status !== 'ready', 'the client to notice');

    const errors = await Promise.all([errorOf(() => hasty.consume(id)), errorOf(() => hasty.as('late'))]);
    await server.start();
    for (const error of errors) {
      expect(error).toBeInstanceOf(TokenStoreError);
      expect(error).toMatchObject({ code: 'ERR_TOKEN_STORE_TIMEOUT', outcome: 'not_applied' });
    }
    expect([(await tokens.consume(id))?.tries, await tokens.find('late')]).toEqual([0, null]);
  });

  test('a call that was sent and not answered has an unknown outcome', async () => {
    const { client, prefix, tokens } = setUp();
    const { id } = await tokens.create();
    await client.call('CLIENT', 'PAUSE', '500');

    const hasty = createTokens({ store: redisStore(client), prefix, timeout: '20ms' });
    await expect(hasty.consume(id)).rejects.toMatchObject({ outcome: 'unknown' });
    await client.ping();
  });
});

test('a store opened from a URL outlives an outage, and names its cause', async () => {
  const tokens = createTokens({ store: server.url, until: '1h', timeout: '1s' });
  onTestFinished(() => tokens.close());
  const { id } = await eventually(() => tokens.create(), 'a connection');
  await server.kill();
  await sleep(100);

  const error = await errorOf(() => tokens.consume(id));
  await server.start();
  expect(error.message).toMatch(/did not answer within 1000 ms.*ECONNREFUSED/);
  expect(await eventually(() => tokens.consume(id), 'the connection to return')).toMatchObject({ tries: 0 });
});

test("close() lets the process end, and leaves the app's own client open", async () => {
  const { stdout } = await runNode(
    `import { Redis } from 'ioredis';
    import { createTokens } from 'token-action';
    import { redisStore } from 'token-action/stores/redis';
    const own = new Redis('${server.url}');
    const tokens = createTokens({ store: '${server.url}', stores: { own: redisStore(own) }, timeout: '20s' });
    await tokens.store('own').findOrFail((await tokens.until('1m')).id);
    await tokens.close();
    console.log(await own.quit(), await tokens.find('id').catch((error) => error.message));`,
    { timeout: 30_000 },
  );
  expect(stdout).toMatch(/^OK .*closed by close\(\)/);
});

test('diagnose() names each setting that could lose or revive a token', async () => {
  const careless = await startRedis(['--maxmemory', '64mb', '--maxmemory-policy', 'allkeys-lru']);
  const tokens = createTokens({ store: server.url, stores: { careless: careless.url }, timeout: '20s' });
  onTestFinished(() => tokens.close().then(careless.stop));

  expect(await tokens.diagnose()).toEqual([]);
  expect(await tokens.store('careless').diagnose()).toEqual([
    expect.stringMatching(/maxmemory-policy noeviction/),
    expect.stringMatching(/appendonly yes/),
    expect.stringMatching(/lazyfree-lazy-expire yes/),
  ]);
});
