// Each walk of SCAN reads the whole keyspace, so removing a tenant must not take a walk for each partition.

import { Redis } from 'ioredis';
import { createTokens } from 'token-action';
import { redisStore } from 'token-action/stores/redis';
import { expect, onTestFinished, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { times } from '../support/observe.js';
import { startRedis } from '../support/redis-server.js';

test.each([
  ['purge()', (tenant) => tenant.purge()],
  ['erase()', (tenant) => tenant.erase('ann')],
])('%s scans Redis once for each level of nesting', async (_, remove) => {
  const client = new Redis((await forThisTest(startRedis())).url);
  onTestFinished(() => client.disconnect());
  const tokens = createTokens({ store: redisStore(client) });
  const [flat, nested] = [tokens.partition('flat'), tokens.partition('nested')];
  await flat.until('1h').for('ann').createMany(50);
  await times(50, (index) => nested.partition(`team-${index}`).until('1h').for('ann'));

  async function scansFor(tenant) {
    await client.config('RESETSTAT');
    expect(await remove(tenant)).toBe(50);
    return Number((await client.info('commandstats')).match(/cmdstat_scan:calls=(\d+)/)[1]);
  }

  const oneLevel = await scansFor(flat);
  expect(await scansFor(nested)).toBeLessThanOrEqual(2 * oneLevel);
});
