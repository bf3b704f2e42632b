import { expect, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { startLoad } from '../support/load.js';
import { openApp } from '../support/load-app.js';
import { times } from '../support/observe.js';
import { eventually } from '../support/processes.js';
import { startWatchedRedis } from '../support/redis-topologies.js';
import { seededDice } from '../support/seeded-dice.js';

const BALLAST = 'x'.repeat(2000);

/** Sets the limit this many bytes above what Redis uses now. */
async function limit(redis, room, policy = 'noeviction') {
  await redis.admin.config('SET', 'maxmemory-policy', policy);
  await redis.admin.config('SET', 'maxmemory', Number(await redis.info('used_memory')) + room);
}

test.for(['ioredis', 'keyv'])(
  'a Redis that fills up stores exactly what it acknowledged, through %s',
  async (client) => {
    const redis = await forThisTest(startWatchedRedis());
    const { tokens } = await forThisTest(openApp({ client, url: redis.url }));
    await limit(redis, 2_000_000);

    const results = await times(3000, () =>
      tokens
        .with(BALLAST)
        .create()
        .catch((error) => error),
    );

    const [made, failed] = [results.filter(({ id }) => id), results.filter(({ id }) => !id)];
    expect(made.length).toBeGreaterThan(100);
    expect(failed.length).toBeGreaterThan(100);
    expect(new Set(failed.map(({ name, outcome, message }) => `${name} ${outcome} ${/OOM/.test(message)}`))).toEqual(
      new Set(['TokenStoreError not_applied true']),
    );
    const stored = (await redis.admin.keys('*')).map((key) => key.split(':').at(-1));
    expect(stored.sort()).toEqual(made.map(({ id }) => id).sort());
  },
);

test('a full Redis refuses each change whole, still answers reads, and takes a refund once it has room', async () => {
  const redis = await forThisTest(startWatchedRedis());
  const { tokens } = await forThisTest(openApp({ url: redis.url }));
  const [plain, poll, spare] = await times(3, () => tokens.tries(3).for('ann'));
  const vote = await tokens.consumeOrFail(poll.id, { by: 'bob' });
  await redis.admin.config('SET', 'maxmemory', 1);

  for (const change of [
    () => tokens.for('ann').create(),
    () => tokens.consume(plain.id),
    () => tokens.consume(plain.id, { by: 'bob' }),
    () => tokens.consume(poll.id, { by: 'eve' }),
    () => tokens.extend(plain.id, '2h'),
    () => tokens.revoke(plain.id),
    () => vote.refund(),
  ]) {
    await expect(change()).rejects.toMatchObject({ outcome: 'not_applied', message: expect.stringContaining('OOM') });
  }
  await expect(tokens.revokeAll({ subject: 'ann' })).rejects.toThrow('OOM');
  expect(await tokens.find(plain.id, { by: 'bob' })).toMatchObject({ tries: 3, expiresAt: plain.expiresAt });
  expect(await tokens.check(poll.id, { by: 'bob' })).toMatchObject({ reason: 'already_used', token: { tries: 2 } });
  expect(await tokens.destroy(spare.id)).toBe(true);
  expect(await tokens.list({ subject: 'ann' })).toHaveLength(2);

  await redis.admin.config('SET', 'maxmemory', 0);
  expect(await vote.refund()).toBe(true);
  expect(await tokens.find(poll.id, { by: 'bob' })).toMatchObject({ tries: 3 });
});

test('where an ACL forbids RESTORE, a first vote still counts, and a full Redis still loses no token to it', async () => {
  const redis = await forThisTest(startWatchedRedis());
  const { tokens } = await forThisTest(openApp({ url: redis.url }));
  const { id } = await tokens.tries(3);
  await redis.admin.acl('SETUSER', 'default', '-restore');

  await redis.admin.config('SET', 'maxmemory', 1);
  await expect(tokens.consume(id, { by: 'ann' })).rejects.toThrow('OOM');
  await redis.admin.config('SET', 'maxmemory', 0);

  expect(await tokens.consume(id, { by: 'ann' })).toMatchObject({ tries: 2 });
  expect(await tokens.check(id, { by: 'ann' })).toMatchObject({ reason: 'already_used' });
  expect((await redis.admin.acl('LOG')).flat()).toContain('restore');
});

test('every try is accounted for while Redis is full now and then', async () => {
  const redis = await forThisTest(startWatchedRedis());
  const load = await startLoad({ url: redis.url }, { timeout: '30s' });
  const refusals = () => load.calls().filter(({ message }) => message?.includes('OOM')).length;

  for (let round = 0; round < 10; round++) {
    await load.progress(50);
    const before = refusals();
    await limit(redis, 0);
    await eventually(() => refusals() >= before + 30, 'Redis to refuse calls');
    await redis.admin.config('SET', 'maxmemory', 0);
  }

  expect(await load.finish()).toEqual([]);
  expect(load.count('spend', 'unknown') + load.count('create', 'unknown')).toBe(0);
});

test.for(['allkeys-random', 'allkeys-lru', 'volatile-ttl'])(
  'a Redis that evicts by %s turns no lost key into a grant or a second vote',
  async (policy) => {
    const TRIES = 4;
    const redis = await forThisTest(startWatchedRedis());
    const { tokens } = await forThisTest(openApp({ url: redis.url }));
    const dice = seededDice(policy);
    const polls = [];
    await limit(redis, 1_500_000, policy);

    async function vote(poll, by) {
      const isLost = poll.isLost;
      const reason = await tokens.consumeOrFail(poll.id, { by }).then(
        () => null,
        (error) => error.reason ?? Promise.reject(error),
      );
      if (reason === null) poll.votes.push(isLost || poll.isRevoked ? 'the dead' : by);
      if (reason === 'not_found') poll.isLost = true;
    }

    for (let round = 0; round < 150; round++) {
      const made = await times(20, (index) => tokens.tries(TRIES).for(`host-${index}`).with(BALLAST));
      polls.push(...made.map(({ id }) => ({ id, votes: [] })));
      const recent = () => polls.at(-1 - dice.below(Math.min(polls.length, 1200)));
      await times(200, () => vote(recent(), `voter-${dice.below(6)}`));
      const doomed = recent();
      await tokens.revoke(doomed.id);
      doomed.isRevoked = true;
    }

    const isWrong = ({ votes }) =>
      votes.length > TRIES || new Set(votes).size < votes.length || votes.includes('the dead');
    expect(polls.filter(isWrong)).toEqual([]);
    expect(Number(await redis.info('evicted_keys'))).toBeGreaterThan(1000);
    expect(polls.filter(({ isLost, votes }) => isLost && votes.length > 0).length).toBeGreaterThan(100);
    expect(await tokens.diagnose()).toContainEqual(expect.stringContaining(`evicts keys when it is full (${policy})`));
  },
);

test('a token whose index is evicted keeps its tries, and only its id can revoke it', async () => {
  const redis = await forThisTest(startWatchedRedis());
  const { tokens } = await forThisTest(openApp({ url: redis.url }));
  const { id } = await tokens.tries(2).for('ann');
  await tokens.consumeOrFail(id);

  expect(await redis.admin.del(await redis.admin.keys('*#index/*'))).toBe(1);

  expect(await tokens.revokeAll({ subject: 'ann' })).toBe(0);
  expect(await tokens.find(id)).toMatchObject({ tries: 1 });
  expect(await tokens.revoke(id)).toBe(true);
});
