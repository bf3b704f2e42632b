import { expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { authOn, intercepted } from './set-up.js';

const SERVERS = Object.entries(MAIN_BACKENDS).filter(([name]) => /^(Redis|Postgres)/.test(name));

/** Notes the most store calls that were under way at once. */
function watched(store) {
  const load = { now: 0, most: 0 };
  const around = async (proceed) => {
    load.most = Math.max(load.most, ++load.now);
    return Promise.resolve(proceed()).finally(() => load.now--);
  };
  return { store: intercepted(store, around), load };
}

async function inHundreds(count, call) {
  const results = [];
  while (results.length < count) results.push(...(await Promise.all(Array.from({ length: 100 }, call))));
  return results;
}

describeEach(Object.fromEntries(SERVERS), (backend) => {
  test('revokeAll() with except ends 6,000 logins, one store call at a time', async () => {
    const { store, load } = watched(backend.store);
    const { auth, canAccess } = authOn(store);
    const others = await inHundreds(6000, () => auth.issuePair('user:1'));
    const kept = await auth.issuePair('user:1');
    load.most = 0;

    expect([await auth.revokeAll('user:1', { except: kept.group }), load.most]).toEqual([6000, 1]);

    expect([await auth.list('user:1'), await canAccess(kept)]).toMatchObject([[{ group: kept.group }], true]);
    expect(await inHundreds(6000, () => canAccess(others.pop()))).not.toContain(true);
  });

  test('list() forgets the uses of 1,000 dead keys, a hundred at a time', async () => {
    const { store, load } = watched(backend.store);
    const { auth } = authOn(store, { trackUse: '5m' });
    await inHundreds(1000, async () => auth.authenticate(await auth.issue('user:1'), { type: 'api' }));
    await expect.poll(() => load.now, { timeout: 60_000 }).toBe(0);
    await auth.issue('user:1', { replacing: true });
    load.most = 0;

    expect([(await auth.list('user:1')).length, load.most]).toEqual([1, 100]);
  });
});
