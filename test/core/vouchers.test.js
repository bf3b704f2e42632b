import { createTokens, randomIds, ref, typedIds } from 'token-action';
import { expect, test } from 'vitest';
import { OTHER_SECRET, SECRET, stoppedTokens } from '../support/clock.js';
import { errorOf, watchedStore } from '../support/observe.js';

const typed = (options) => stoppedTokens({ generator: typedIds(), ...options }).tokens;

test('typed ids have no vowel and no look-alike, and use the rest evenly', () => {
  const text = Array.from({ length: 5000 }, typedIds()).join('');
  const counts = [...new Set(text)].map((mark) => text.split(mark).length - 1);

  expect([text.length, counts.length]).toEqual([50_000, 22]);
  expect(text).not.toMatch(/[AEIOUY01LSZBGQ]/);
  expect(Math.min(...counts)).toBeGreaterThan(1900);
  expect(typedIds({ prefix: 'Sale-', length: 6 })()).toMatch(/^Sale-\w{6}$/);
});

test.each([
  [
    'SPRING-10',
    [
      'spring10',
      ' Spring 10 ',
      'spring–10',
      'ＳＰＲＩＮＧ－１０',
      'SPRING-١٠',
      'sprİng १०',
      '"SPRING-10".',
      '«\u2066spring-10\u2069»',
    ],
  ],
  ['café_5', ['CAFÉ_5', 'cafe\u0301_5', '(Café_５)']],
  ['40012345678', [40_012_345_678, '4001 2345 678', '۴۰۰۱۲۳۴۵۶۷۸']],
])('%s is found however it is typed', async (id, spellings) => {
  for (const tokens of [typed(), typed({ secret: SECRET })]) {
    const { handle } = await tokens.as(id);

    for (const spelling of spellings) expect((await tokens.find(spelling))?.handle, String(spelling)).toBe(handle);
    expect(await tokens.createMany(spellings.map(String))).toEqual([]);
    for (const wrong of [`${id}2`, id.slice(1), '--', -1, 1.5, [id]]) expect(await tokens.find(wrong)).toBeNull();
  }
});

test('a generated code is found with its prefix in any case, and is listed as it was made', async () => {
  const tokens = typed({ generator: typedIds({ prefix: 'Sale-' }) });
  const { id } = await tokens.about('sale');
  const [row] = await tokens.list({ resource: 'sale', ids: true });

  expect(await tokens.find(id.toLowerCase().replace('-', ' '))).not.toBeNull();
  expect([row.id, JSON.stringify(row).includes(id.slice(5))]).toEqual([id, false]);
  expect((await tokens.list({ resource: 'sale' }))[0].id).toBeUndefined();
});

test('a code that was stored before typedIds() is still found, and is not made a second time', async () => {
  const { tokens } = stoppedTokens();
  await tokens.purpose('voucher').as('spring-10');
  const vouchers = tokens.purpose('voucher', { generator: typedIds() });

  expect([await vouchers.createMany(['spring-10']), (await vouchers.consume('spring-10')).tries]).toEqual([[], 0]);
});

test('random ids are read by the same reader', async () => {
  const { tokens } = stoppedTokens({ generator: randomIds() });
  const { id } = await tokens.create();
  const wide = id.replace(/[A-Z]/g, (letter) => String.fromCharCode(letter.charCodeAt(0) + 0xfee0));

  expect((await tokens.find(wide.replace(/\d/g, (digit) => '٠١٢٣٤٥٦٧٨٩'[digit]))).id).toBe(id);
});

test.each([{ hash: true }, { secret: SECRET }])('with %j ids cannot be listed', async (options) => {
  const { tokens } = stoppedTokens(options);

  await expect(tokens.list({ resource: 'sale', ids: true })).rejects.toThrow(TypeError);
  expect(() => tokens.iterate({ resource: 'sale', ids: true })).toThrow('only their hashes are stored');
});

test('a generated id that is taken is drawn again, also where an earlier secret holds it', async () => {
  const queue = ['a', 'a', 'b', 'a', 'b', 'c'];
  const { tokens } = stoppedTokens({ generator: () => queue.shift() ?? 'a' });
  const [before, after] = [SECRET, [OTHER_SECRET, SECRET]].map((secret) => tokens.purpose('short', { secret }));

  expect([(await before.create()).id, (await before.create()).id, (await after.create()).id]).toEqual(['a', 'b', 'c']);
  expect(await errorOf(() => after.create())).toMatchObject({
    code: 'ERR_TOKEN_EXISTS',
    message: expect.stringContaining('16 ids in a row'),
  });
});

test('createMany makes as many as were asked for, even from few ids', async () => {
  const made = await typed({ generator: typedIds({ length: 3 }) }).createMany(1500);

  expect(new Set(made.map(({ id }) => id)).size).toBe(1500);
});

test('a run of createMany that was cut short says so, and its repeat makes the rest', async () => {
  let isDown = true;
  const { store } = watchedStore(
    undefined,
    (_, calls) => isDown && calls.length > 300 && Promise.reject(new Error('down')),
  );
  const sale = createTokens({ store, until: '1h' }).about('sale');
  const ids = Array.from({ length: 700 }, (_, index) => `code-${index}`);

  await expect(sale.createMany(ids)).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE', outcome: 'unknown' });
  isDown = false;
  expect((await sale.createMany(new Set(ids))).map(({ id }) => id)).toEqual(ids.slice(300));
});

test.each([
  [(t) => t.createMany('abc'), /a count or a list of ids/],
  [(t) => t.createMany(1.5), /whole number/],
  [(t) => t.createMany(['good', '']), /id is empty/],
  [(t) => t.createMany(['good', '--']), /must contain a letter or a digit/],
  [(t) => t.as('a').createMany(2), /does not go with as\(\)/],
])('%s is refused, and stores nothing', async (call, message) => {
  const { store, calls } = watchedStore();

  await expect(call(typed({ store }))).rejects.toThrow(message);
  expect(calls).toEqual([]);
});

test('a list loads the models of its tokens together, each one once', async () => {
  const [asked, together] = [[], new Set()];
  const load = async (key) => {
    asked.push(key);
    await new Promise((resolve) => setImmediate(resolve));
    together.add(asked.length);
    return { key };
  };
  const { tokens } = stoppedTokens({ models: { party: { load } } });
  for (const key of [1, 2, 3, 3]) await tokens.for('ann').with(ref('party', key));

  expect((await tokens.list({ subject: 'ann' })).map(({ payload }) => payload.key)).toEqual([3, 3, 2, 1]);
  expect([asked, [...together]]).toEqual([[1, 2, 3], [3]]);
});

test('a long list is newest first', async () => {
  const { tokens, travel } = stoppedTokens();
  const made = [];
  for (let step = 0; step < 3; step++) {
    made.push(...(await tokens.about('sale').createMany(3000)));
    travel('1s');
  }

  expect((await tokens.list({ resource: 'sale' })).map(({ handle }) => handle)).toEqual(
    made.map(({ handle }) => handle).reverse(),
  );
});
