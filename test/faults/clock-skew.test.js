import { createTokens } from 'token-action';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { times } from '../support/observe.js';
import { startPostgres } from '../support/postgres-server.js';
import { startRedis } from '../support/redis-server.js';

const HOUR = 3_600_000;

describe.each([
  ['Redis', startRedis],
  ['Postgres', startPostgres],
])('on %s', (_, start) => {
  let server;
  beforeAll(async () => {
    server = await start();
  });
  afterAll(() => server.stop());

  const appOffBy = (hours) =>
    forThisTest(createTokens({ store: server.url, timeout: '30s', clock: () => Date.now() + hours * HOUR }));

  test('apps whose clocks are hours apart share the tries exactly', async () => {
    const apps = await Promise.all([-3, 0, 3].map(appOffBy));
    const { id } = await apps[1].until('1d').tries(10);

    const spends = await times(90, (index) => apps[index % 3].consume(id));

    expect(spends.filter(Boolean)).toHaveLength(10);
  });

  test('a clock that lags does not revive a spent or revoked token', async () => {
    const [slow, right] = await Promise.all([-3, 0].map(appOffBy));
    const [spent, revoked] = await times(2, () => right.until('1d'));
    await right.consumeOrFail(spent.id);
    await right.revoke(revoked.id);

    await expect(slow.consumeOrFail(spent.id)).rejects.toMatchObject({ reason: 'consumed' });
    await expect(slow.consumeOrFail(revoked.id)).rejects.toMatchObject({ reason: 'revoked' });
  });

  test("each app's own clock decides expiry, until the token is revoked", async () => {
    const [right, fast] = await Promise.all([0, 3].map(appOffBy));
    const { id } = await right.until('2h').tries(3);

    expect(await fast.check(id)).toMatchObject({ reason: 'expired' });
    expect(await right.consume(id)).toMatchObject({ tries: 2 });

    await fast.revoke(id);
    expect(await right.consume(id)).toBeNull();
  });

  test('a clock that is ahead by more than the retention takes a live token for a forgotten one', async () => {
    const [right, fast] = await Promise.all([0, 48].map(appOffBy));
    const { id } = await right.until('2h').with('first');

    expect(await fast.check(id)).toEqual({ ok: false, reason: 'not_found' });
    expect(await right.find(id)).toMatchObject({ payload: 'first' });
  });
});
