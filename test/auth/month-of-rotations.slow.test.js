import { randomUUID } from 'node:crypto';
import { createAuth } from 'token-action/auth';
import { expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { stoppedTokens } from '../support/clock.js';

describeEach(MAIN_BACKENDS, (backend) => {
  test('a login that has rotated every half hour for a month asks no more of the store', async () => {
    let work = 0;
    const counted = ([name, operation]) => [
      name,
      async (...args) => {
        const answer = await operation(...args);
        work += 1 + (answer?.records?.length ?? 0);
        return answer;
      },
    ];
    const store = Object.fromEntries(Object.entries(backend.store).map(counted));
    const { tokens, travel } = stoppedTokens({ store, prefix: `test-${randomUUID()}`, timeout: '30s' });
    const auth = createAuth(tokens);

    async function workAfter(rotations) {
      let pair = await auth.issuePair('user:1');
      for (let done = 0; done < rotations; done++) {
        travel('30m');
        pair = await auth.rotate(pair.refreshToken);
      }
      work = 0;
      await auth.rotate(pair.refreshToken);
      expect(await auth.list('user:1')).toHaveLength(1);
      await auth.revokeAll('user:1');
      return work;
    }
    expect(await workAfter(1440)).toBeLessThanOrEqual(await workAfter(10));
  });
});
