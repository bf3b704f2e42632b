import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { stoppedTokens } from '../support/clock.js';
import { watchedStore } from '../support/observe.js';

describeEach(MAIN_BACKENDS, (backend) => {
  test('revokeAll() reaches a token that expires while its extension is under way', async () => {
    const { tokens, travel } = stoppedTokens({ store: backend.store, prefix: `test-${randomUUID()}`, timeout: '30s' });
    const { id } = await tokens.until('10s').for('ann');
    const { store } = watchedStore(backend.store, async (name) => {
      if (name !== 'extend') return;
      travel('11s');
      await tokens.revokeAll({ subject: 'ann' });
    });

    expect(await tokens.store(store).extend(id, '1h')).toBe(false);
    expect(await tokens.find(id)).toBeNull();
  });
});
