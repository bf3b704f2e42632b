// Spends that share a script or a statement are answered as they would be one by one.

import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { Redis } from 'ioredis';
import { createTokens } from 'token-action';
import { Call } from 'token-action/stores';
import { memoryStore } from 'token-action/stores/memory';
import { redisStore } from 'token-action/stores/redis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { sqliteDrivers } from '../support/backends.js';
import { lossyProxy } from '../support/lossy-proxy.js';
import { times } from '../support/observe.js';
import { startRedis } from '../support/redis-server.js';
import { emptySqlite, tokensOn } from '../support/sql-databases.js';

const NOW = Date.now();
const HOUR = 3_600_000;

let server;
beforeAll(async () => {
  server = await startRedis();
});
afterAll(() => server.stop());

function onRedis(port = server.port) {
  const client = new Redis(port, '127.0.0.1', { retryStrategy: () => 5 }).on('error', () => {});
  onTestFinished(() => client.disconnect());
  return redisStore(client);
}

const onSqlite = (Database) => async () => (await emptySqlite(Database).connect()).store();
const SQLITES = Object.entries(sqliteDrivers());

const shapes = fc.record({ tries: fc.constantFrom(1, 2, 5, 9, Infinity), isForever: fc.boolean() });
const options = fc.oneof(
  fc.constant(() => undefined),
  fc.constant(() => 2),
  fc.constant((voter) => ({ by: `voter ${voter}` })),
  fc.constant((voter) => (voter % 3 ? undefined : { by: `voter ${voter}` })),
);
const bursts = fc.record({
  made: fc.array(shapes, { minLength: 4, maxLength: 4 }),
  retention: fc.constantFrom(undefined, '1m'),
  options,
  // Mostly one token, so that there are runs on it.
  calls: fc.array(fc.tuple(fc.constantFrom(0, 0, 0, 0, 1, 2, 3, 4), fc.nat(9)), {
    minLength: 2,
    maxLength: 40,
    size: 'max',
  }),
});

/** What each spend was granted, and what the tokens are afterwards: at once, and when a short retention is over. */
async function play(store, { made, retention, options, calls }, runAll) {
  let now = NOW;
  const prefix = `test-${randomUUID()}`;
  const tokens = createTokens({ store, prefix, clock: () => now, timeout: '20s', ...(retention && { retention }) });
  for (const [index, { tries, isForever }] of made.entries())
    await (isForever ? tokens.forever() : tokens.until('1 day')).as(`t${index}`).tries(tries).with({ index });

  const spent = await runAll(
    calls.map(
      ([index, voter]) =>
        () =>
          tokens.consume(`t${index}`, options(voter)),
    ),
  );
  const seen = (token) => token && [token.payload, token.tries, token.status, token.consumedAt];
  const states = () =>
    times(4, (index) => tokens.check(`t${index}`).then(({ reason, token }) => [reason, seen(token)]));
  const atOnce = await states();
  now += HOUR;
  return [spent.map(seen), atOnce, await states()];
}

async function oneByOne(calls) {
  const results = [];
  for (const call of calls) results.push(await call());
  return results;
}

const together = (calls) => Promise.all(calls.map((call) => call()));

const isAsOneByOne = (store, runAll, numRuns) =>
  fc.assert(
    fc.asyncProperty(bursts, async (burst) => {
      expect(await play(store, burst, runAll)).toEqual(await play('memory', burst, oneByOne));
    }),
    { seed: 7, numRuns },
  );

test.each([['Redis', onRedis], ...SQLITES.map(([name, Database]) => [name, onSqlite(Database)])])(
  'on %s, a burst is answered as its spends would be one by one',
  async (_, open) => isAsOneByOne(await open(), together, 100),
);

test('on Redis, so is a burst whose reply is lost', async () => {
  const proxy = await lossyProxy(server.port);
  onTestFinished(proxy.close);
  const losing = (calls) => {
    proxy.loseNextReply();
    return together(calls);
  };

  await isAsOneByOne(onRedis(proxy.port), losing, 40);
  expect(proxy.lost()).toBe(40);
});

// The core keeps unlike spends of one tick apart. Those of different ticks still share a script.
test('on Redis, each spend in a run on one token is judged by its own amount, conditions and time', async () => {
  const spend = fc.record({
    amount: fc.constantFrom(1, 1, 2, 10),
    actor: fc.constantFrom(null, 'ann', 'bob', 'tab\there'),
    handle: fc.constantFrom(null, null, 'other'),
    subject: fc.constantFrom(null, null, 'host', 'other'),
    resource: fc.constant(null),
  });
  const asked = fc.array(fc.tuple(spend, fc.constantFrom(NOW, NOW, NOW + HOUR)), { maxLength: 32, size: 'max' });

  async function answers(store, spends, runAll) {
    const prefix = `test-${randomUUID()}`;
    const { id } = await createTokens({ store, prefix, clock: () => NOW })
      .until('1h')
      .tries(12)
      .for('host');
    const send =
      ([wanted, now]) =>
      () =>
        store.spend(`${prefix}:${id}`, wanted, new Call(() => now, 20_000));
    return (await runAll(spends.map(send))).map(({ granted, used, record }) => [granted, used, record.tries]);
  }

  const redis = onRedis();
  const property = fc.asyncProperty(asked, async (spends) => {
    expect(await answers(redis, spends, together)).toEqual(await answers(memoryStore(), spends, oneByOne));
  });
  await fc.assert(property, { seed: 7, numRuns: 100 });
});

test('on Redis, one step can read and write more entries than Lua can pass to a command', async () => {
  const tokens = tokensOn(onRedis());
  const { id } = await tokens.tries(9000).perActor(Infinity);
  await times(9000, (index) => tokens.consumeOrFail(id, { by: 'ann', spendKey: `order ${index}` }));
  expect((await tokens.check(id)).token.tries).toBe(0);

  expect(await tokens.refund(id, { by: 'ann' })).toBe(true);
  expect(await tokens.find(id)).toMatchObject({ tries: 9000, held: 0 });
});

describe.each(SQLITES)('on %s', (_, Database) => {
  async function setUp(options) {
    const { handle, rows, store } = await emptySqlite(Database).connect();
    return { handle, rows, store: store(), tokens: tokensOn(store(), options) };
  }

  test.each([
    ['the default retention', {}, 25 * HOUR, 1],
    // The statement for common tokens grants nothing. Two more follow: for the tokens, and for the counts of unlimited ones.
    ['a retention of its own', { retention: '1m' }, 60_000, 3],
  ])('spends of different tokens share a statement, under %s', async (_, options, remembered, statements) => {
    const { handle, rows, tokens } = await setUp({ clock: () => NOW, ...options });
    const made = await times(20, () => tokens.create());
    const prepare = vi.spyOn(handle, 'prepare');

    await times(20, (index) => tokens.consumeOrFail(made[index].id));

    expect(prepare.mock.calls.map(([text]) => /^UPDATE.*json_each/s.test(text))).toEqual(Array(statements).fill(true));
    const ends = await rows('SELECT DISTINCT forget_at FROM token_action');
    expect(ends.map((row) => Number(row.forget_at))).toEqual([NOW + remembered]);
  });

  test('a spend just before the expiry is granted beside one whose clock is past it, which is refused', async () => {
    const { store, tokens } = await setUp({ clock: () => NOW });
    const made = await times(2, () => tokens.create());
    const [early, late] = [-1, 0].map((ms) => tokensOn(store, { clock: () => NOW + HOUR + ms }));

    const spent = await Promise.all([early.consume(made[0].id), late.consume(made[1].id)]);

    expect(spent.map((token) => token?.tries)).toEqual([0, undefined]);
  });
});
