import { expect, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { runMeasured } from '../support/measured-app.js';
import { eventually } from '../support/processes.js';
import { startWatchedRedis } from '../support/redis-topologies.js';

const MILLION = 1_000_000;

/** Most tokens run out unused. The others are spent, voted on, bound to a subject, or bound and revoked. */
async function churn({ tokens: root }, { megabytes, sleep, times, waits }) {
  const tokens = root.purpose('short', { until: '5s', retention: '1m' });
  const fates = [
    async () => tokens.consume((await tokens.create()).id),
    async () => tokens.consume((await tokens.tries(5)).id, { by: 'ann' }),
    async (number) => tokens.for(`user-${number}`),
    async () => tokens.for('ann').about('party'),
    async (number) => tokens.revoke((await tokens.for(`user-${number}`)).id),
  ];
  await root.find('connects-first');
  const before = await megabytes();

  for (let made = 0; made < 1e6; made += 1000) {
    await times(1000, (index) => (fates[index % 50] ?? (() => tokens.create()))(made + index));
  }
  const peak = (await megabytes()) - before;

  let growth = peak;
  for (const giveUpAt = Date.now() + 150_000; waits && growth > 3 && Date.now() < giveUpAt; await sleep(3000)) {
    growth = (await megabytes()) - before;
  }
  return { peak, growth };
}

test('a million short-lived tokens leave the heap and Redis as they began, with no call to prune', async () => {
  const redis = await forThisTest(startWatchedRedis());
  const megabytes = async () => Number(await redis.info('used_memory')) / 2 ** 20;
  const before = await megabytes();
  const run = (url, heapLimit, waits) => runMeasured({ target: { url }, timeout: '1m', heapLimit, waits }, churn);

  // Retention is a minute of real time, so the two stores wait it out together.
  const [onRedis, inMemory] = await Promise.all([run(redis.url, 128, false), run('memory', 2048, true)]);
  await eventually(async () => (await redis.admin.dbsize()) === 0, 'the keyspace to empty', 150_000);
  await eventually(async () => (await megabytes()) < before + 3, "Redis's memory to shrink");

  expect(Number(await redis.info('expired_keys'))).toBeGreaterThan(MILLION);
  expect(onRedis.growth).toBeLessThan(3);
  expect(inMemory.peak).toBeGreaterThan(50);
  expect(inMemory.growth).toBeLessThan(3);
});
