// What an app does around its logins: changing them, ending some of them, and showing when they were used.

import { ref } from 'token-action';
import { createAuth } from 'token-action/auth';
import { memoryStore } from 'token-action/stores/memory';
import { describe, expect, test, vi } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { START } from '../support/clock.js';
import { catchWarnings, times, watchedStore } from '../support/observe.js';
import { authOn, FORGIVING, intercepted } from './set-up.js';

const API = { type: 'api' };
const [MINUTE, DAY] = [60_000, 86_400_000];

describeEach(MAIN_BACKENDS, (backend) => {
  test('revokeAll() spares the login or the key that except names', async () => {
    const { auth, canAccess, refusal, alarms } = authOn(backend.store);
    const [here, there] = [await auth.issuePair('user:1'), await auth.issuePair('user:1')];
    const [key, stranger] = [await auth.issue('user:1'), await auth.issuePair('user:2')];
    const { handle } = await auth.authenticate(here.accessToken);

    expect(await auth.revokeAll('user:1', { except: handle })).toBe(2);
    expect(await Promise.all([here, there, stranger].map(canAccess))).toEqual([true, false, true]);
    expect([await auth.authenticate(key, API), await refusal(there.refreshToken)]).toEqual([null, 'revoked']);
    expect(await refusal(here.refreshToken)).toBeNull();

    const kept = await auth.authenticate(await auth.issue('user:1'), API);
    expect(await auth.revokeAll('user:1', { except: kept.handle })).toBe(1);
    expect([await auth.list('user:1'), alarms]).toEqual([[kept], []]);
  });

  test('the abilities given to rotate() hold from then on, and show in the list', async () => {
    const { auth } = authOn(backend.store);
    const admin = await auth.issuePair('user:1', { abilities: '*' });
    const demoted = await auth.rotate(admin.refreshToken, { abilities: ['read'] });

    expect(await auth.rotate(admin.refreshToken)).toEqual(demoted);
    const next = await auth.rotate(demoted.refreshToken);
    const shown = [demoted, next, await auth.authenticate(next.accessToken), ...(await auth.list('user:1'))];
    expect(shown.map(({ abilities }) => abilities)).toEqual(Array(4).fill(['read']));
  });

  test("a login's own lifetime outlasts rotations, and reuse is seen for as long", async () => {
    const { auth, travel, refusal } = authOn(backend.store);
    const first = await auth.issuePair('user:1', { refresh: '30d' });
    travel('1d');
    const second = await auth.rotate(first.refreshToken);
    const third = await auth.rotate(second.refreshToken);
    travel('29d 23h');

    expect([first.refreshExpiresAt - START, third.refreshExpiresAt - START]).toEqual([30 * DAY, 31 * DAY]);
    expect(await auth.list('user:1')).toMatchObject([{ expiresAt: third.refreshExpiresAt }]);
    expect(await refusal(second.refreshToken)).toBe('reused');
  });

  test('expire() lets a key run out after an overlap, and never prolongs one', async () => {
    const { auth, travel } = authOn(backend.store);
    const old = await auth.issue('user:1');
    const { handle } = await auth.authenticate(old, API);
    const successor = await auth.issue('user:1');

    expect([await auth.expire('user:2', handle, '1m'), await auth.expire('user:1', handle, '1d')]).toEqual([
      false,
      true,
    ]);
    expect(await auth.expire('user:1', handle, '7d')).toBe(true);
    travel('23h');
    expect((await auth.authenticate(old, API)).expiresAt - START).toBe(DAY);
    travel('1h');
    expect([(await auth.check(old, API)).reason, await auth.expire('user:1', handle, '1d')]).toEqual([
      'expired',
      false,
    ]);
    expect((await auth.authenticate(successor, API)).expiresAt).toBeNull();
  });

  test('with trackUse, another process sees when each row was last used', async () => {
    const { tokens, auth, travel } = authOn(backend.store, { trackUse: '5m' });
    const [pair, key] = [await auth.issuePair('user:1'), await auth.issue('user:1')];
    const elsewhere = createAuth(tokens, { trackUse: '5m' });
    const minutesOf = async (type) => {
      const { lastUsedAt } = (await elsewhere.list('user:1')).find((row) => row.type === type);
      return lastUsedAt && (lastUsedAt - START) / MINUTE;
    };
    const shown = (type) => expect.poll(() => minutesOf(type), { timeout: 30_000 });
    expect([await minutesOf('refresh'), await minutesOf('api')]).toEqual([null, null]);

    travel('1m');
    await Promise.all([auth.authenticate(pair.accessToken), auth.authenticate(key, API)]);
    await Promise.all([shown('refresh').toBe(1), shown('api').toBe(1)]);
    travel('6m');
    await auth.authenticate(key, API);
    await shown('api').toBe(7);
    travel('53m');
    await auth.rotate(pair.refreshToken);
    expect(await minutesOf('refresh')).toBe(60);
    travel('20y');
    expect(await minutesOf('api')).toBe(7);
  });
});

describe('trackUse', () => {
  const isWrite = (name) => name !== 'read' && name !== 'list';

  test('writes once in its time, and without it nothing is written or shown', async () => {
    const { store, calls } = watchedStore();
    const { tokens, auth, travel } = authOn(store, { trackUse: '5m' });
    const key = await auth.issue('user:1');
    async function writesOf(some) {
      calls.length = 0;
      await times(50, () => some.authenticate(key, API));
      await new Promise(setImmediate);
      return calls.filter(({ name }) => isWrite(name)).length;
    }

    expect([await writesOf(createAuth(tokens)), await writesOf(auth)]).toEqual([0, 1]);
    travel('299s');
    expect(await writesOf(auth)).toBe(0);
    travel('1s');
    expect(await writesOf(auth)).toBe(1);
    expect((await createAuth(tokens).list('user:1'))[0]).not.toHaveProperty('lastUsedAt');
  });

  test('neither waits for its write nor fails with it', async () => {
    const [warnings, store] = [catchWarnings(), memoryStore()];
    const { tokens, auth } = authOn(store);
    const key = await auth.issue('user:1');
    let fail;
    const stuck = intercepted(store, (proceed, _, name) =>
      isWrite(name) ? new Promise((_, reject) => (fail = reject)) : proceed(),
    );

    expect(await createAuth(tokens.store(stuck), { trackUse: '5m' }).authenticate(key, API)).not.toBeNull();
    await vi.waitFor(() => fail(new Error('read-only')));
    await expect.poll(() => warnings.join()).toContain('last use could not be recorded');
  });

  test('leaves nothing behind for a key that is gone', async () => {
    const { tokens, auth, travel } = authOn('memory', { trackUse: '5m' });
    const uses = tokens.layer('auth-logins', {}).purpose('use');
    await auth.authenticate(await auth.issue('user:1'), API);
    await expect.poll(() => uses.list({ subject: 'user:1' })).toHaveLength(1);
    await auth.issue('user:1', { replacing: true });
    travel('1h');

    expect(await auth.list('user:1')).toMatchObject([{ lastUsedAt: null }]);
    expect(await uses.list({ subject: 'user:1' })).toEqual([]);
  });
});

describe.each([{}, FORGIVING])('with %j', (options) => {
  test('a change of abilities takes effect even on a token that is brand new', async () => {
    const { auth } = authOn('memory', options);
    const { refreshToken } = await auth.issuePair('user:1', { abilities: ['read', 'delete'] });

    const { accessToken } = await auth.rotate(refreshToken, { abilities: ['read'] });

    expect((await auth.authenticate(accessToken)).abilities).toEqual(['read']);
  });

  test('a user whose model is gone cannot refresh, and a load that fails costs nothing', async () => {
    const load = vi.fn(() => ({ id: 1 }));
    const { auth, travel, refusal } = authOn('memory', options, { models: { user: { load } } });
    const { refreshToken } = await auth.issuePair(ref('user', 1));

    load.mockRejectedValueOnce(new Error('The database is away.'));
    await expect(auth.rotate(refreshToken)).rejects.toThrow('away');
    travel('1m');
    const next = await auth.rotate(refreshToken);
    load.mockReturnValue(null);
    expect([await refusal(refreshToken), await refusal(next.refreshToken)]).toEqual(['not_found', 'not_found']);
  });

  test.each([
    ['a theft is one event', () => {}, 1],
    ['a logout is none', (auth, { group }) => auth.revokeGroup(group), 0],
  ])('however often an old token comes back, %s', async (_, before, events) => {
    const { auth, travel, refusal, alarms } = authOn('memory', options);
    const first = await auth.issuePair('user:1');
    let latest = first;
    for (let done = 0; done < 2; done++) {
      travel('1m');
      latest = await auth.rotate(latest.refreshToken);
    }
    await before(auth, first);

    await times(20, () => refusal(first.refreshToken));

    expect([await refusal(first.refreshToken), await refusal(latest.refreshToken)]).toEqual(['revoked', 'revoked']);
    expect(alarms).toHaveLength(events);
  });
});

test('a rotation ends the access tokens that earlier ones kept', async () => {
  const { auth, canAccess } = authOn('memory');
  const first = await auth.issuePair('user:1');
  const second = await auth.rotate(first.refreshToken, { keepAccessTokens: true });
  const third = await auth.rotate(second.refreshToken);

  expect(await Promise.all([first, second, third].map(canAccess))).toEqual([false, false, true]);
});
