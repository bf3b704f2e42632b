// Today's rotation and the last release's, on one store that was written for that release.

import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { buildRelease, LAST_RELEASE } from '../release/build.js';
import { START } from '../support/clock.js';
import { FORGIVING, intercepted } from './set-up.js';

const VERSIONS = { today: { createTokens, createAuth }, release: {} };
let built;
beforeAll(async () => {
  built = await buildRelease(LAST_RELEASE);
  VERSIONS.release = await built.load('token-action', 'token-action/auth', 'token-action/stores/memory');
});
afterAll(() => built?.stop());

function setUp(options) {
  const [store, time] = [VERSIONS.release.memoryStore(), { now: START }];
  function authOf(name, around = (proceed) => proceed()) {
    const tokens = VERSIONS[name].createTokens({ store: intercepted(store, around), clock: () => time.now });
    return VERSIONS[name].createAuth(tokens, name === 'today' ? options : {});
  }
  return { authOf, time };
}

test.each([
  ['today', 'release'],
  ['release', 'today'],
])("%s's rotation, cut at any call, is finished by %s within the grace", async (cut, finishing) => {
  let step = 0;
  for (let wasCut = true; wasCut; step++) {
    const { authOf, time } = setUp();
    const first = await authOf(finishing).rotate((await authOf(cut).issuePair('user:1')).refreshToken);
    time.now += 60_000;
    const failing = authOf(cut, (proceed, number) => (number < step ? proceed() : Promise.reject(new Error('down'))));
    const answer = await failing.rotate(first.refreshToken).catch(() => null);
    wasCut = answer === null;

    const second = await authOf(finishing).rotate(first.refreshToken);
    expect(second).toEqual(answer ?? second);
    const third = await authOf(cut).rotate(second.refreshToken);
    const alive = await Promise.all([first, second, third].map((pair) => authOf(cut).authenticate(pair.accessToken)));
    expect(alive.map(Boolean)).toEqual([false, false, true]);
    time.now += 11_000;
    await expect(authOf(finishing).rotate(first.refreshToken)).rejects.toMatchObject({ reason: 'reused' });
  }
  expect(step).toBeGreaterThan(8);
});

test("a lost reply of the release's is forgiven, and a token two rotations old is not", async () => {
  const { authOf, time } = setUp({ ...FORGIVING, trackUse: '5m' });
  const [today, release] = [authOf('today'), authOf('release')];
  const first = await release.issuePair('user:1');
  const lost = await release.rotate(first.refreshToken);
  time.now += 11_000;

  const fresh = await today.rotate(first.refreshToken);

  expect(await release.authenticate(lost.accessToken)).toBeNull();
  expect(await today.list('user:1')).toMatchObject([{ lastUsedAt: new Date(time.now) }]);
  const latest = await release.rotate(fresh.refreshToken);
  time.now += 11_000;
  await expect(today.rotate(first.refreshToken)).rejects.toMatchObject({ reason: 'reused' });
  expect(await release.authenticate(latest.accessToken)).toBeNull();
});
