import { Redis } from 'ioredis';
import { redisStore } from 'token-action/stores/redis';
import { expect, onTestFinished, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { startRedis } from '../support/redis-server.js';
import { authOn } from './set-up.js';

test.each(['strict', 'forgiving'])(
  'a %s rotation is at most 10 script calls, as Redis counts them',
  async (rotation) => {
    const redis = new Redis((await forThisTest(startRedis())).url);
    onTestFinished(() => redis.disconnect());
    const { auth, travel } = authOn(redisStore(redis), { rotation, trackUse: '5m' });
    let pair = await auth.issuePair('user:1');

    async function callsOfRotation() {
      travel('10m');
      await redis.config('RESETSTAT');
      pair = await auth.rotate(pair.refreshToken);
      const counts = (await redis.info('commandstats')).matchAll(/^cmdstat_(?:eval|fcall)\w*:calls=(\d+)/gm);
      return [...counts].reduce((sum, [, calls]) => sum + Number(calls), 0);
    }

    // The first one also loads the scripts.
    await callsOfRotation();
    const calls = [];
    for (let done = 0; done < 30; done++) calls.push(await callsOfRotation());

    expect(Math.min(...calls)).toBeGreaterThan(0);
    expect(Math.max(...calls)).toBeLessThanOrEqual(10);
  },
);
