import { createCodes } from 'token-action/codes';
import { expect, test } from 'vitest';
import { ALL_BACKENDS, describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { OTHER_SECRET, SECRET } from '../support/clock.js';
import { ANN, minutesIn, otherThan, setUp, tally, times } from './setup.js';

const KEYV_ON_SERVERS = Object.entries(ALL_BACKENDS).filter(([name]) => /^Keyv 5 on (Redis|Postgres)$/.test(name));
const NOT_FOUND = { ok: false, reason: 'not_found' };

describeEach({ ...MAIN_BACKENDS, ...Object.fromEntries(KEYV_ON_SERVERS) }, (backend) => {
  test('a right code gives its payload, once', async () => {
    const { codes } = setUp(backend.store);
    const sent = await codes.issue(ANN, { next: '/home' });

    expect(sent).toEqual({ ok: true, code: expect.stringMatching(/^\d{6}$/), expiresAt: minutesIn(10) });
    expect(await codes.verify(ANN, sent.code)).toEqual({ ok: true, payload: { next: '/home' } });
    expect(await codes.verify(ANN, sent.code)).toEqual(NOT_FOUND);
  });

  test('five wrong guesses lock the subject, also against the right code and a new one', async () => {
    const { codes, miss, travel, compared } = setUp(backend.store);
    const { code } = await codes.issue(ANN);
    const locked = { ok: false, reason: 'locked', retryAt: minutesIn(15) };

    expect(await miss(code, 6)).toEqual([
      ...[4, 3, 2, 1].map((attemptsLeft) => ({ ok: false, reason: 'wrong', attemptsLeft })),
      { ...locked, reason: 'wrong', attemptsLeft: 0 },
      locked,
    ]);
    expect([await codes.verify(ANN, code), compared()]).toEqual([locked, 5]);
    travel('899999ms');
    expect([await codes.issue(ANN), await codes.verify(ANN, code)]).toEqual([locked, locked]);
    travel('1ms');
    expect(await codes.verify(ANN, (await codes.issue(ANN)).code)).toMatchObject({ ok: true });
  });

  test('no 15 minutes hold more than five wrong guesses, wherever they start', async () => {
    const { codes, miss, travel } = setUp(backend.store, { until: '1h' });
    const { code } = await codes.issue(ANN);
    await miss(code, 1);
    travel('14m');
    await miss(code, 4);
    travel('1m');

    expect(await miss(code, 2)).toEqual([
      { ok: false, reason: 'wrong', attemptsLeft: 0, retryAt: minutesIn(29) },
      { ok: false, reason: 'locked', retryAt: minutesIn(29) },
    ]);
  });

  test('a new code ends the earlier one, and brings no new guesses', async () => {
    const { codes, miss, travel } = setUp(backend.store, { digits: 12 });
    const first = await codes.issue(ANN);
    await miss(first.code, 2);
    travel('29s');
    expect(await codes.issue(ANN)).toEqual({ ok: false, reason: 'too_soon', retryAt: minutesIn(0.5) });
    travel('1s');
    const second = await codes.issue(ANN);

    expect(await codes.verify(ANN, first.code)).toEqual({ ok: false, reason: 'wrong', attemptsLeft: 3 });
    expect(await miss(second.code, 1)).toEqual([{ ok: false, reason: 'wrong', attemptsLeft: 2 }]);
    expect(await codes.verify(ANN, second.code)).toMatchObject({ ok: true });
  });

  test('the codes that resends replaced count against neither limit, even on the last attempt', async () => {
    const { codes, miss } = setUp(backend.store, { digits: 12, cooldown: 0, maxFailures: 5 });
    const earlier = [await codes.issue(ANN), await codes.issue(ANN), await codes.issue(ANN)];
    const live = await codes.issue(ANN);
    await miss(live.code, 4);

    for (const { code } of [...earlier, ...earlier]) {
      expect(await codes.verify(ANN, code)).toEqual({ ok: false, reason: 'wrong', attemptsLeft: 1 });
    }
    expect(await codes.verify(ANN, live.code)).toMatchObject({ ok: true });
  });

  test('a success clears both counts, on the last attempt too', async () => {
    const { codes, miss } = setUp(backend.store, { cooldown: 0, maxFailures: 6 });
    for (let round = 0; round < 2; round++) {
      const { code } = await codes.issue(ANN);
      expect((await miss(code, 4)).map(({ attemptsLeft }) => attemptsLeft)).toEqual([4, 3, 2, 1]);
      expect(await codes.verify(ANN, code)).toMatchObject({ ok: true });
    }
  });

  test('after maxFailures in a row, only 30 quiet days or unlock() help', async () => {
    const { codes, miss, travel } = setUp(backend.store, { maxFailures: 3, until: '100 days' });
    const { code } = await codes.issue(ANN);
    await miss(code, 2);
    travel('29 days');
    const retryAt = minutesIn(59 * 24 * 60);

    expect(await miss(code, 1)).toEqual([{ ok: false, reason: 'wrong', attemptsLeft: 0, retryAt }]);
    travel('29 days');
    expect(await codes.verify(ANN, code)).toEqual({ ok: false, reason: 'locked', retryAt });
    expect(await codes.issue(ANN)).toEqual({ ok: false, reason: 'locked', retryAt });
    travel('1 day');
    expect(tally(await miss(code, 4))).toEqual({ wrong: 3, locked: 1 });
    await codes.unlock(ANN);
    expect(await codes.verify(ANN, code)).toMatchObject({ ok: true });
  });

  test('a guess at no code, or at an expired or a revoked one, stores nothing', async () => {
    const { codes, calls, travel } = setUp(backend.store);
    const [expired, revoked] = [await codes.issue(ANN), await codes.issue('bob')];
    expect([await codes.revoke('bob'), await codes.revoke('bob')]).toEqual([true, false]);
    calls.length = 0;

    expect(await codes.verify('nobody', '123456')).toEqual(NOT_FOUND);
    expect(await codes.verify('bob', revoked.code)).toEqual(NOT_FOUND);
    travel('10m');
    expect(await codes.verify(ANN, expired.code)).toEqual({ ok: false, reason: 'expired' });
    expect(calls.filter(({ operation, isComparison }) => operation !== 'read' || isComparison)).toEqual([]);
  });

  test('a rotated secret keeps the codes, and no change of secret resets the counts', async () => {
    const { tokens, codes, miss } = setUp(backend.store);
    const under = (secret) => createCodes(tokens, { purpose: 'sign-in', secret });
    const { code } = await codes.issue(ANN);
    await miss(code, 2);

    expect(await under(OTHER_SECRET).verify(ANN, code)).toMatchObject({ reason: 'wrong', attemptsLeft: 2 });
    expect(await under([OTHER_SECRET, SECRET]).verify(ANN, otherThan(code))).toMatchObject({ attemptsLeft: 1 });
    expect(await under([OTHER_SECRET, SECRET]).verify(ANN, code)).toMatchObject({ ok: true });
  });

  test.for([
    [{}, 5],
    [{ maxFailures: 3 }, 3],
  ])('guesses that race each other and resends get no more than the limit: %j', async ([options, limit]) => {
    const { codes, compared, miss } = setUp(backend.store, { cooldown: 0, digits: 12, ...options });
    const { code } = await codes.issue(ANN);

    await times(24, (index) => (index % 6 === 5 ? codes.issue(ANN) : codes.verify(ANN, otherThan(code, index + 1))));
    await miss(code, 6);

    expect(compared()).toBe(limit);
  });

  test('guesses that race for the last failures in a row get only those', async () => {
    const { codes, compared } = setUp(backend.store, { maxFailures: 2 });
    const { code } = await codes.issue(ANN);

    const results = await times(8, () => codes.verify(ANN, otherThan(code)));

    expect([tally(results), compared()]).toEqual([{ wrong: 2, locked: 6 }, 2]);
  });

  test('of many who bring the right code one succeeds, and the others leave no count', async () => {
    const { codes, miss } = setUp(backend.store, { cooldown: 0 });
    const { code } = await codes.issue(ANN);

    const { ok, wrong } = tally(await times(20, () => codes.verify(ANN, code)));

    expect([ok, wrong]).toEqual([1, undefined]);
    expect(await miss((await codes.issue(ANN)).code, 1)).toMatchObject([{ attemptsLeft: 4 }]);
  });

  test('a right code wins from any place in a race with four wrong ones, and clears them', async () => {
    const { codes } = setUp(backend.store, { cooldown: 0, maxFailures: 5 });
    for (let place = 0; place < 5; place++) {
      const { code } = await codes.issue(ANN);
      const results = await times(5, (index) => codes.verify(ANN, index === place ? code : otherThan(code)));
      expect(results[place]).toMatchObject({ ok: true });
    }
  });

  test('of racing calls to issue one is ok, for a first code and for a later one', async () => {
    const { codes, travel } = setUp(backend.store);
    for (let round = 0; round < 2; round++) {
      const results = await times(10, (index) => codes.issue(ANN, index));
      const winner = results.findIndex(({ ok }) => ok);

      expect(tally(results)).toEqual({ ok: 1, too_soon: 9 });
      expect(await codes.verify(ANN, results[winner].code)).toEqual({ ok: true, payload: winner });
      travel('30s');
    }
  });
});
