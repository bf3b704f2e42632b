import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { inspect } from 'node:util';
import { createTokens, ref, TokenStoreError } from 'token-action';
import { createCodes } from 'token-action/codes';
import { memoryStore } from 'token-action/stores/memory';
import { fakeTokens } from 'token-action/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { SECRET } from '../support/clock.js';
import { forThisTest } from '../support/for-this-test.js';
import { startRedis } from '../support/redis-server.js';
import { DUMPABLE_STORES } from '../support/store-dump.js';
import { typeErrors } from '../support/typescript.js';
import { ANN, minutesIn, otherThan, setUp, tally, times } from './setup.js';

/** Has the system's generator give these digits over and over, for the length of the test. */
function drawAlways(code) {
  let drawn = 0;
  const spy = vi.spyOn(crypto, 'randomInt').mockImplementation(() => Number(code[drawn++ % code.length]));
  syncBuiltinESMExports();
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
}

describe('reading what was typed', () => {
  test.for([
    '012 789',
    '012-789',
    ' 012789\r\n',
    '0 1 2\u00a07\u202f8\t9',
    '012\u2013789',
    '０１２\u3000７８９',
    '０１２ー７８９',
    '\u200f٠١٢٧٨٩\u200e',
    '۰۱۲۷۸۹',
    '०१२७८९',
    '𝟶𝟷𝟸𝟽𝟾𝟿',
    12789,
  ])('%j is the code 012789', async (typed) => {
    drawAlways('012789');
    const { codes } = setUp(memoryStore());
    await codes.issue(ANN);

    expect(await codes.verify(ANN, typed)).toMatchObject({ ok: true });
  });

  test('what cannot be a code is malformed, with no store call', async () => {
    const { codes, calls } = setUp(memoryStore());
    const texts = ['', '12789', '0127890', '01278x', '012.789', '①②③④⑤⑥', '01278\0', `012789${' '.repeat(300)}`];
    const others = [1234567, -12789, 127.89, Number.NaN, 1e21, 12789n, null, undefined, true, ['012789'], {}];

    for (const typed of [...texts, ...others]) {
      expect(await codes.verify(ANN, typed), inspect(typed)).toEqual({ ok: false, reason: 'malformed' });
    }
    expect(calls).toEqual([]);
  });
});

test('each place of a code takes each digit about as often', async () => {
  const codes = createCodes(createTokens({ store: 'memory', secret: SECRET }), { digits: 15 });
  const counts = Array(150).fill(0);
  for (const { code } of await times(1000, (index) => codes.issue(`user:${index}`))) {
    for (const [place, digit] of [...code].entries()) counts[place * 10 + Number(digit)]++;
  }

  // Chi-squared with 135 degrees of freedom, which chance takes above 270 less than once in a billion runs.
  expect(counts.reduce((sum, count) => sum + (count - 100) ** 2 / 100, 0)).toBeLessThan(270);
});

test('two subjects can hold the same code, each with its own payload and counts', async () => {
  drawAlways('424242');
  const { codes, miss } = setUp(memoryStore());
  const sent = [await codes.issue(ANN, 'a'), await codes.issue('bob', 'b'), await codes.issue(ref('user', 1), 'c')];
  await miss('424242', 5);

  expect(sent.map(({ code }) => code)).toEqual(Array(3).fill('424242'));
  expect(await codes.verify('bob', '424242')).toEqual({ ok: true, payload: 'b' });
  expect(await codes.verify('user:1', '424242')).toEqual({ ok: true, payload: 'c' });
});

describe('a code that a resend replaced', () => {
  test('is never drawn again, so typing it is no free guess at the live one', async () => {
    drawAlways('111111222222111111222222333333');
    const { codes } = setUp(memoryStore(), { cooldown: 0 });

    const sent = [await codes.issue(ANN), await codes.issue(ANN), await codes.issue(ANN)];

    expect(sent.map(({ code }) => code)).toEqual(['111111', '222222', '333333']);
  });

  test('is not compared while the subject is locked', async () => {
    const { codes, miss, compared } = setUp(memoryStore(), { cooldown: 0, digits: 12 });
    const { code } = await codes.issue(ANN);
    await miss((await codes.issue(ANN)).code, 5);
    const before = compared();

    expect([(await codes.verify(ANN, code)).reason, compared()]).toEqual(['locked', before]);
  });

  test('costs an attempt once it is long expired', async () => {
    const { codes, travel } = setUp(memoryStore(), { digits: 12 });
    const { code } = await codes.issue(ANN);
    travel('9m');
    await codes.issue(ANN);
    travel('2m');

    expect(await codes.verify(ANN, code)).toMatchObject({ reason: 'wrong', attemptsLeft: 4 });
  });

  test('is free for ten resends in a row, and any number of resends work', async () => {
    const { codes } = setUp(memoryStore(), { cooldown: 0, digits: 15 });
    const { code } = await codes.issue(ANN);
    const left = [];
    let live;
    for (let resends = 1; resends <= 40; resends++) {
      live = await codes.issue(ANN);
      if (resends <= 11) left.push((await codes.verify(ANN, code)).attemptsLeft);
    }

    expect(left).toEqual([...Array(10).fill(5), 4]);
    expect(await codes.verify(ANN, live.code)).toMatchObject({ ok: true });
  });
});

test('a code is good for its own subject and purpose alone', async () => {
  const { tokens, codes } = setUp(memoryStore(), { digits: 12 });
  const payments = createCodes(tokens, { purpose: 'payment', secret: SECRET, digits: 12 });
  const [{ code }] = await Promise.all([codes.issue(ANN), codes.issue('bob'), payments.issue(ANN)]);

  expect(tally([await codes.verify('bob', code), await payments.verify(ANN, code)])).toEqual({ wrong: 2 });
  expect(await codes.verify(ANN, otherThan(code))).toMatchObject({ attemptsLeft: 4 });
});

test('a near guess and a far one make the same store calls, but for one HMAC', async () => {
  drawAlways('111111');
  async function callsFor(guess) {
    const { codes, calls } = setUp(memoryStore(), {}, { prefix: 'app' });
    await codes.issue(ANN);
    calls.length = 0;
    await codes.verify(ANN, guess);
    return calls.map(({ operation, key }) => `${operation} ${key.replace(/#[\w-]{43}$/, '#hmac')}`);
  }

  const near = await callsFor('111112');

  expect(near).toEqual(await callsFor('999999'));
  expect(near.at(-1)).toBe('read app:codes!answer/#hmac');
});

test("the fake's clock moves the cooldown, the expiry and the 100 failures of the defaults", async () => {
  const tokens = fakeTokens({ secret: SECRET });
  const codes = createCodes(tokens);
  let code;
  for (let round = 0; round < 20; round++) {
    ({ code } = await codes.issue(ANN));
    expect(await codes.issue(ANN)).toMatchObject({ reason: 'too_soon' });
    await times(4, () => codes.verify(ANN, otherThan(code)));
    tokens.travel('9m');
    expect(await codes.verify(ANN, otherThan(code))).toMatchObject({ reason: 'wrong', attemptsLeft: 0 });
    tokens.travel('15m');
  }

  expect(await codes.issue(ANN)).toMatchObject({ reason: 'locked' });
  tokens.travel('30 days');
  ({ code } = await codes.issue(ANN));
  tokens.travel('10m');
  expect(await codes.verify(ANN, code)).toMatchObject({ reason: 'expired' });
});

test('a cooldown outlasts the use of its code, and a short retention', async () => {
  const { codes, travel } = setUp(memoryStore(), { cooldown: '2h' }, { retention: '1m' });
  await codes.verify(ANN, (await codes.issue(ANN)).code);
  travel('119m');

  expect(await codes.issue(ANN)).toEqual({ ok: false, reason: 'too_soon', retryAt: minutesIn(120) });
});

test('a payload loads its models for a right code alone, and one that is gone blocks no new code', async () => {
  const users = new Map([[1, { id: 1, name: 'Ann' }]]);
  const load = vi.fn((key) => users.get(Number(key)));
  const { codes, miss } = setUp(memoryStore(), { cooldown: 0 }, { models: { user: { load } } });
  const { code } = await codes.issue(ANN, { user: ref('user', 1) });
  await miss(code, 1);
  expect(load).not.toHaveBeenCalled();
  expect(await codes.verify(ANN, code)).toMatchObject({ payload: { user: { name: 'Ann' } } });

  const orphan = await codes.issue(ANN, { user: ref('user', 2) });
  expect(await codes.verify(ANN, orphan.code)).toMatchObject({ reason: 'wrong' });
  expect(await codes.issue(ANN)).toMatchObject({ ok: true });
});

test('a payload that cannot be stored leaves the earlier code alive', async () => {
  const { codes } = setUp(memoryStore(), { cooldown: 0 });
  const { code } = await codes.issue(ANN);

  await expect(codes.issue(ANN, { next() {} })).rejects.toThrow(TypeError);
  expect(await codes.verify(ANN, code)).toMatchObject({ ok: true });
});

test.for(Object.keys(DUMPABLE_STORES))('no code reaches an event, JSON, a log or a dump of %s', async (name) => {
  const { url, dump } = await forThisTest(DUMPABLE_STORES[name]());
  const tokens = await forThisTest(createTokens({ store: url, secret: SECRET, timeout: '50s' }));
  const heard = vi.fn();
  for (const event of ['created', 'verified', 'consumed', 'rejected', 'revoked']) tokens.on(event, heard);
  const codes = createCodes(tokens, { digits: 15 });
  const [sent, used] = [await codes.issue(ANN, 'a payload'), await codes.issue('bob')];
  const results = [await codes.verify(ANN, otherThan(sent.code)), await codes.verify('bob', used.code)];

  const shown = [await dump(), JSON.stringify([sent, used, results]), inspect([sent, used, results, codes])].join();

  expect(shown).toContain('a payload');
  for (const secret of [sent.code, used.code, otherThan(sent.code), SECRET, ANN]) expect(shown).not.toContain(secret);
  expect(heard).not.toHaveBeenCalled();
});

test('an outage is a TokenStoreError, and never a reason', async () => {
  const redis = await forThisTest(startRedis());
  const tokens = await forThisTest(createTokens({ store: redis.url, secret: SECRET, timeout: '1s' }));
  const codes = createCodes(tokens);
  await redis.kill();

  const calls = [codes.issue(ANN), codes.verify(ANN, '123456'), codes.revoke(ANN), codes.unlock(ANN)];

  for (const { reason } of await Promise.allSettled(calls)) expect(reason).toBeInstanceOf(TokenStoreError);
});

test.for([
  [{ secret: undefined }, /Codes need a secret/],
  [{ secret: [null, SECRET] }, /Codes need a secret/],
  [{ secret: 'short' }, /32 characters/],
  [{ digits: 5 }, /digits must be from 6 to 15, and is 5/],
  [{ digits: '6' }, /digits must be a number/],
  [{ attempts: Infinity }, /attempts must be a whole number/],
  [{ maxFailures: 0 }, /maxFailures must be a whole number/],
  [{ window: '0s' }, /window must be longer than zero/],
  [{ cooldown: 30 }, /cooldown needs a duration with its unit/],
  [{ until: '10' }, /until\("10"\)/],
  [{ purpose: '' }, /purpose is empty/],
  [{ tries: 3 }, /no option "tries"/],
])('createCodes() refuses %j', ([options, message]) => {
  expect(() => setUp(memoryStore(), options)).toThrow(message);
});

test('a missing subject and an argument too many are refused', async () => {
  const { tokens, codes } = setUp(memoryStore());

  expect(() => createCodes({ secret: SECRET })).toThrow(/takes what createTokens\(\) returns/);
  expect(() => createCodes(tokens, { secret: SECRET }, { digits: 8 })).toThrow(/one object/);
  await expect(codes.verify(undefined, '123456')).rejects.toThrow(/The subject must be a string/);
  await expect(codes.issue('')).rejects.toThrow(/The subject is empty/);
  await expect(codes.issue(ANN, {}, { until: '1h' })).rejects.toThrow(/takes two arguments/);
  await expect(codes.verify(ANN, '123456', { attempts: 1 })).rejects.toThrow(/takes two arguments/);
});

test('the types ask for the payload, and narrow by the reason', async () => {
  const program = `
    import { createTokens } from 'token-action';
    import { createCodes } from 'token-action/codes';
    const codes = createCodes<{ next: string }>(createTokens().purpose<number>('any'));
    await createCodes(createTokens()).issue('ann');
    // @ts-expect-error
    await codes.issue('ann');
    const sent = await codes.issue('ann', { next: '/' });
    export const shown: string | Date = sent.ok ? sent.code : sent.retryAt;
    const result = await codes.verify('ann', null);
    export const next: string = result.ok ? result.payload.next : '';
    export const left: number = result.reason === 'wrong' ? result.attemptsLeft : 0;
    // @ts-expect-error
    result.payload.next;`;

  expect(await typeErrors({ 'codes.ts': program })).toBe('');
});
