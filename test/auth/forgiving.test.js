import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { times } from '../support/observe.js';
import { authOn, FORGIVING } from './set-up.js';

describeEach(MAIN_BACKENDS, (backend) => {
  /** A login that is a minute old, and was rotated just now. */
  async function rotatedOnce(options) {
    const it = authOn(backend.store, { ...FORGIVING, ...options });
    const first = await it.auth.issuePair('user:1', { name: 'phone', abilities: ['read'] });
    it.travel('1m');
    return { ...it, first, second: await it.auth.rotate(first.refreshToken) };
  }

  test('a refresh token that is younger than the grace gives its own pair back', async () => {
    const { auth, travel, second } = await rotatedOnce();

    travel('9999ms');
    expect(await auth.rotate(second.refreshToken)).toEqual(second);
    travel('1ms');
    expect((await auth.rotate(second.refreshToken)).refreshToken).not.toBe(second.refreshToken);
  });

  test('earlier access tokens live until they expire, unless the app says otherwise', async () => {
    const { auth, travel, canAccess, first, second } = await rotatedOnce();
    expect([await canAccess(first), await canAccess(second)]).toEqual([true, true]);

    travel('1m');
    const third = await auth.rotate(second.refreshToken, { keepAccessTokens: false });
    expect(await Promise.all([first, second, third].map(canAccess))).toEqual([false, false, true]);
  });

  test('after a lost reply, late retries share one fresh pair, which ends the unused one', async () => {
    const { auth, travel, canAccess, alarms, first, second } = await rotatedOnce();
    travel('11s');

    const pairs = await times(5, () => auth.rotate(first.refreshToken));

    expect(pairs).toEqual(Array(5).fill(pairs[0]));
    expect(pairs[0]).toMatchObject({ group: first.group, name: 'phone', abilities: ['read'] });
    expect([await canAccess(second), await canAccess(pairs[0])]).toEqual([false, true]);
    travel('1h');
    expect([await canAccess(await auth.rotate(pairs[0].refreshToken)), alarms]).toEqual([true, []]);
  });

  test('a reply may be lost again and again, and a refresh guard passes the retry', async () => {
    const { auth, travel, canAccess, first } = await rotatedOnce();

    for (const wait of ['11s', '1h', '3d']) {
      travel(wait);
      const token = await auth.authenticate(first.refreshToken, { type: 'refresh' });
      expect(await canAccess(await auth.rotate(token))).toBe(true);
    }
    expect(await auth.list('user:1')).toHaveLength(1);
  });

  test.each([0, 2])('the unused pair that turns up %i rotations later ends the login', async (rotations) => {
    const { auth, travel, canAccess, refusal, alarms, first, second } = await rotatedOnce();
    let latest = first;
    for (let done = 0; done <= rotations; done++) {
      travel('1m');
      latest = await auth.rotate(latest.refreshToken);
    }

    expect(await refusal(second.refreshToken)).toBe('reused');
    expect([await canAccess(latest), await refusal(latest.refreshToken)]).toEqual([false, 'revoked']);
    expect(alarms).toEqual([first.group]);
  });

  test('a token whose successor has been rotated ends the login', async () => {
    const { auth, travel, canAccess, refusal, first, second } = await rotatedOnce();
    travel('1m');
    const third = await auth.rotate(second.refreshToken);

    expect([await refusal(first.refreshToken), await canAccess(third)]).toEqual(['reused', false]);
  });

  test("a pair that is handed out at the grace's end is not ended a moment later", async () => {
    const { auth, travel, first, second } = await rotatedOnce();

    travel('9990ms');
    expect(await auth.rotate(first.refreshToken)).toEqual(second);
    travel('20ms');
    expect(await auth.rotate(first.refreshToken)).toEqual(second);
    travel('5s');
    expect(await auth.rotate(first.refreshToken)).not.toEqual(second);
  });

  test('a replaced token that would have expired gets no pair, and ends nothing', async () => {
    const { auth, travel, refusal, first, second } = await rotatedOnce();
    travel('6d 23h 59m');

    expect(await refusal(first.refreshToken)).toBe('expired');
    await auth.rotate(second.refreshToken);
  });
});

test.each([
  [['admin', 'read'], ['read'], ['read']],
  ['*', ['read'], ['read']],
  [['read'], [], []],
  [['read'], ['admin', 'read'], ['read']],
  [['read'], '*', ['read']],
])('after a change of abilities from %j to %j, late retries of the old token get %j', async (before, after, shared) => {
  const { auth, travel } = authOn('memory', FORGIVING);
  const { refreshToken } = await auth.issuePair('user:1', { abilities: before });
  await auth.rotate(refreshToken, { abilities: after });

  for (let retry = 0; retry < 2; retry++) {
    travel('1m');
    const { accessToken } = await auth.rotate(refreshToken);
    expect((await auth.authenticate(accessToken)).abilities).toEqual(shared);
  }
  travel('1m');
  expect((await auth.rotate(refreshToken, { abilities: ['write'] })).abilities).toEqual(['write']);
});

test('keepAccessTokens: false ends the earlier access tokens of a young token too', async () => {
  const { auth, travel, canAccess } = authOn('memory', FORGIVING);
  const first = await auth.issuePair('user:1');
  travel('1m');
  const second = await auth.rotate(first.refreshToken);

  const third = await auth.rotate(second.refreshToken, { keepAccessTokens: false });

  expect([await canAccess(first), await canAccess(third)]).toEqual([false, true]);
  expect(await auth.rotate(third.refreshToken, { keepAccessTokens: false })).toEqual(third);
});

test('a thief who keeps asking cannot keep one pair on offer until the owner comes for it', async () => {
  const { auth, travel, refusal } = authOn('memory', FORGIVING);
  const stolen = await auth.issuePair('user:1');
  travel('1m');
  const thiefs = await auth.rotate(stolen.refreshToken);

  for (let second = 4; second < 60; second += 4) {
    travel('4s');
    expect(await auth.rotate(stolen.refreshToken)).toEqual(thiefs);
  }
  travel('4s');

  expect(await auth.rotate(stolen.refreshToken)).not.toEqual(thiefs);
  expect(await refusal(thiefs.refreshToken)).toBe('reused');
});

test('however long the grace, and however often a client retries, its access token works', async () => {
  const { auth, travel, canAccess } = authOn('memory', { ...FORGIVING, grace: '1h' });
  const { refreshToken } = await auth.issuePair('user:1');

  for (let minute = 0; minute < 90; minute++) {
    expect(await canAccess(await auth.rotate(refreshToken))).toBe(true);
    travel('1m');
  }
});

test('with a long grace, a token that is five rotations old raises the alarm', async () => {
  const { auth, travel, refusal } = authOn('memory', { ...FORGIVING, grace: '1h' });
  const first = await auth.issuePair('user:1');
  let latest = first;
  for (let done = 0; done < 5; done++) {
    travel('10m');
    latest = await auth.rotate(latest.refreshToken);
  }

  expect(await refusal(first.refreshToken)).toBe('reused');
});

test('two tabs that share the cookie, each with an access token of its own, do not rotate on every poll', async () => {
  const { auth, travel, canAccess } = authOn('memory', FORGIVING);
  let cookie = await auth.issuePair('user:1');
  const tabs = [cookie, { accessToken: null }];
  let refreshes = 0;

  for (let poll = 0; poll < 40; poll++) {
    travel('11s');
    if (await canAccess(tabs[poll % 2])) continue;
    cookie = await auth.rotate(cookie.refreshToken);
    tabs[poll % 2] = cookie;
    refreshes++;
  }
  expect(refreshes).toBe(1);
});

test('a refresh token that is shorter than the grace is still replaced before it expires', async () => {
  const { auth, travel } = authOn('memory', { ...FORGIVING, refresh: '8s' });
  let pair = await auth.issuePair('user:1');

  for (let turn = 0; turn < 5; turn++) {
    travel('5s');
    pair = await auth.rotate(pair.refreshToken);
  }
  expect(await auth.list('user:1')).toHaveLength(1);
});

test('a mode that does not exist, or forgiving with no grace, is refused', () => {
  expect(() => createAuth(createTokens(), { rotation: 'lenient' })).toThrow("'strict' or 'forgiving'");
  expect(() => createAuth(createTokens(), { ...FORGIVING, grace: 0 })).toThrow('needs a grace');
});
