import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { stoppedTokens } from '../support/clock.js';
import { times, watchedStore } from '../support/observe.js';

const sale = { resource: 'sale:1' };

describeEach(MAIN_BACKENDS, (backend) => {
  const setUp = () => stoppedTokens({ store: backend.store, prefix: `test-${randomUUID()}`, timeout: '30s' });

  test('a loop that moves the expiry of each row meets each once', async () => {
    const { tokens, travel } = setUp();
    await times(520, () => tokens.about(sale.resource));
    const seen = [];
    for await (const row of tokens.iterate(sale)) {
      travel('1ms');
      if (seen.push(row.handle) % 50 === 0) await tokens.update(row, { until: '7d' });
    }
    expect([seen.length, new Set(seen).size]).toEqual([520, 520]);
  });

  test('revokeAll() reaches a token whose expiry is moved forward between two pages', async () => {
    const { tokens } = setUp();
    await times(520, () => tokens.about(sale.resource));
    const { id } = await tokens.until('1 year').about(sale.resource);
    const { store } = watchedStore(backend.store, (name) => name === 'revoke' && tokens.update(id, { until: '1m' }));

    expect(await tokens.store(store).revokeAll(sale)).toBe(521);
  });
});
