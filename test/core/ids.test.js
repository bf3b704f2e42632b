import { createHash, createHmac } from 'node:crypto';
import fc from 'fast-check';
import { createTokens, randomIds } from 'token-action';
import { memoryStore } from 'token-action/stores/memory';
import { decodeTime } from 'ulid';
import { expect, test } from 'vitest';
import { OTHER_SECRET, SECRET, stoppedTokens } from '../support/clock.js';
import { times, watchedStore } from '../support/observe.js';

const on = (store, options) => stoppedTokens({ store, ...options }).tokens;

test('ids are ULIDs whose random part is fresh, also within one millisecond', async () => {
  const { tokens } = stoppedTokens();
  const before = Date.now();
  const ids = (await times(4000, () => tokens.create())).map(({ id }) => id);

  expect(ids.filter((id) => !/^[0-7][0-9A-HJKMNP-TV-Z]{25}$/.test(id))).toEqual([]);
  expect(decodeTime(ids[0])).toBeGreaterThanOrEqual(before);
  // A monotonic factory would share all but the last characters.
  expect(new Set(ids.map((id) => id.slice(10, 22))).size).toBe(4000);
  for (let place = 10; place < 26; place++) expect(new Set(ids.map((id) => id[place])).size).toBe(32);
});

const inside = (mark) => (id) => id.slice(0, 13) + mark + id.slice(13);

const MANGLINGS = [
  (id) => id.toLowerCase(),
  (id) => ` \t${id}\r\n`,
  (id) => `"${id}"`,
  (id) => `<${id}>.`,
  (id) => `(“${id}”),`,
  (id) => `[${id}]!?`,
  (id) => `${id}\u200b`,
  (id) => id.replaceAll('0', 'O').replaceAll('1', 'I'),
  (id) => id.replaceAll('0', 'o').replaceAll('1', 'l'),
  ...[
    ' ',
    '\u200b',
    '\u00ad',
    '\u00a0',
    '=',
    '=\r\n',
    '\r\n> > ',
    '!\n ',
    '-\n',
    '+',
    '%20',
    '%0D%0A',
    '%E2%80%8B',
  ].map(inside),
  ...['=20', '=0D=0A', '=E2=80=8B', '<wbr>', '<br />', '&shy;', '&#8203;'].map(inside),
  (id) => `3D${id}`,
  (id) => `3D${inside('=\n')(id)}=20`,
  (id) => `${id}?utm_source=mail`,
  (id) => `${id}&amp;utm_source=mail#top`,
  (id) => `${id}?utm_source=mail&visitor=${'x'.repeat(400)}`,
  (id) => `%3C${id}%3E`,
  (id) => id.replace('_', '\\_'),
];

test.each([
  ['a ULID', {}],
  ['a hashed ULID', { hash: true }],
  ['a ULID under a secret', { secret: [SECRET, null] }],
  ['a random id', { generator: randomIds({ prefix: 'pw_', length: 128 }) }],
])('%s survives mail and chat', async (_, options) => {
  const tokens = on('memory', options);
  for (const mangle of MANGLINGS) {
    const { id } = await tokens.tries(2);
    expect((await tokens.consume(mangle(id)))?.id).toBe(id);
    expect([await tokens.revoke(mangle(id)), await tokens.destroy(mangle(id))]).toEqual([true, true]);
  }
});

test('an id with a character too many, too few or foreign is not found', async () => {
  const { tokens } = stoppedTokens({
    generator: Object.assign(() => 'SS0', { normalize: randomIds({ length: 3 }).normalize }),
  });
  await tokens.create();
  for (const wrong of ['SS', 'SS00', 'xSS0', 'ß0', 'ſS0', 'S.S0', 'S_S0', '3DS', 'SS?0', 'SS0 x'])
    expect(await tokens.find(wrong), wrong).toBeNull();
  expect(await tokens.find('sso')).not.toBeNull();
});

test('a line that breaks anywhere in an id is mended with two lookups, and a wrong id stays wrong', async () => {
  const { store, calls } = watchedStore();
  const id = '3D20A0D0AE2808B3D3D2020C2A';
  const tokens = on(store, { generator: Object.assign(() => id, { normalize: randomIds({ length: 26 }).normalize }) });
  await tokens.create();

  for (let at = 0; at <= id.length; at++) {
    for (const mark of ['=', ' ', '=\r\n', '\u200b']) {
      const [head, rest] = [id.slice(0, at), id.slice(at)];
      calls.length = 0;
      expect((await tokens.find(`3D${head}${mark}${rest}?a=b`))?.id).toBe(id);
      expect(calls).toHaveLength(2);
      expect(await tokens.find(`${head}${mark}Z${rest}`)).toBeNull();
      if (rest) expect(await tokens.find(`${head}${mark}${rest.slice(1)}`)).toBeNull();
    }
  }
});

test('a custom id matches exactly, even one that looks like a mangled ULID', async () => {
  const { tokens } = stoppedTokens();
  const lookalike = '01arz3ndektsv4rrffq69g5fav';
  await Promise.all([tokens.as('Welcome-10'), tokens.as(lookalike)]);

  for (const wrong of [
    'welcome-10',
    ' Welcome-10',
    'Welcome-1O',
    'Wel come-10',
    '3DWelcome-10',
    'Welcome-10?a=b',
    lookalike.toUpperCase(),
  ]) {
    expect(await tokens.find(wrong)).toBeNull();
  }
  expect((await tokens.find(lookalike)).id).toBe(lookalike);
});

test('what cannot be an id is not found, with no store call', async () => {
  const { store, calls } = watchedStore();
  const tokens = on(store);
  for (const junk of [undefined, null, 7, {}, ['a'], Symbol('id'), '', 'x'.repeat(257), '.'.repeat(1e7), 'a\0']) {
    expect((await tokens.check(junk)).reason).toBe('not_found');
    expect([await tokens.consume(junk), await tokens.revoke(junk), await tokens.destroy(junk)]).toEqual([
      null,
      false,
      false,
    ]);
  }
  expect(calls).toEqual([]);
});

test('no id, however it is spelled, crosses between prefixes, partitions or purposes', async () => {
  const text = fc.string({ unit: fc.constantFrom('a', ':', '/', '!'), minLength: 1, maxLength: 4 });
  const place = fc.record({
    prefix: fc.constantFrom('a', 'a:a', 'a:', 'a:a/a'),
    partition: fc.constantFrom(null, 'a'),
    purpose: fc.option(text, { freq: 2 }),
    id: text,
  });
  const store = memoryStore();
  const places = new Map(fc.sample(place, { seed: 1, numRuns: 5000 }).map((one) => [JSON.stringify(one), one]));
  const tokensAt = ({ prefix, partition, purpose }) => {
    const root = partition ? on(store, { prefix }).partition(partition) : on(store, { prefix });
    return purpose ? root.purpose(purpose) : root;
  };

  // Two places that shared a key would be refused here as one id taken twice.
  for (const [name, one] of places) await tokensAt(one).forever().as(one.id).with(name);
  for (const [name, one] of places) expect((await tokensAt(one).find(one.id)).payload).toBe(name);
});

test.each([
  [{ hash: true }, (id) => createHash('sha256').update(id)],
  [{ secret: SECRET }, (id) => createHmac('sha256', SECRET).update(id)],
  [{ secret: 'é'.repeat(100) }, (id) => createHmac('sha256', 'é'.repeat(100)).update(id)],
])('with %j the store sees only a digest, which does not work as an id', async (options, digester) => {
  const { store, calls } = watchedStore();
  const tokens = on(store, options);
  for (const { id } of [await tokens.for('ann'), await tokens.as('界'.repeat(256)), await tokens.as('a')]) {
    const digest = digester(id).digest('base64url');
    expect(await tokens.consume(id)).not.toBeNull();
    expect(calls.at(-1).args[0]).toBe(`token-action:#${digest}`);
    if (id !== 'a') expect(JSON.stringify(calls)).not.toContain(id);
    for (const reader of [tokens, on(store)]) {
      for (const stored of [digest, `#${digest}`]) expect((await reader.check(stored)).reason).toBe('not_found');
    }
  }
});

test('in a list of secrets the first writes and all read', async () => {
  const store = memoryStore();
  const [before, old] = [await on(store).tries(2), await on(store, { secret: SECRET }).tries(2)];
  const rotating = on(store, { secret: [OTHER_SECRET, SECRET, null] });
  const fresh = await rotating.tries(2);

  for (const { id } of [before, old, fresh]) expect((await rotating.consume(id)).tries).toBe(1);
  const rotated = on(store, { secret: OTHER_SECRET });
  expect(await Promise.all([before, old, fresh].map(async ({ id }) => (await rotated.check(id)).ok))).toEqual([
    false,
    false,
    true,
  ]);
  expect([await rotating.revoke(old.id), await rotating.destroy(before.id)]).toEqual([true, true]);
});

test('a custom id that is stored under an earlier secret is taken', async () => {
  const store = memoryStore();
  await on(store, { secret: SECRET }).as('welcome');
  const creation = on(store, { secret: [OTHER_SECRET, SECRET] })
    .as('welcome')
    .create();
  await expect(creation).rejects.toMatchObject({ code: 'ERR_TOKEN_EXISTS' });
});

test.each([['short'], [''], [[]], [[SECRET, undefined]]])(
  'the secret %j is refused, with a way to make one',
  (secret) => {
    expect(() => createTokens({ secret })).toThrow(/Make one with: node -p/);
  },
);

test('partitions of one name stay apart within different partitions and purposes', async () => {
  const { tokens } = stoppedTokens();
  const outers = [tokens, tokens.partition('a'), tokens.partition('b'), tokens.purpose('a'), tokens.purpose('b')];
  const inners = outers.map((outer) => outer.partition('a', { until: '1h' }));

  for (const [index, inner] of inners.entries()) await inner.as('same').for('ann').with(index);
  for (const [index, inner] of inners.entries()) {
    expect(await inner.list({ subject: 'ann' })).toMatchObject([{ payload: index }]);
  }
  expect(() => tokens.purpose('a').purpose('b')).toThrow('A purpose cannot hold another');
});
