// Bad values for totals, change keys, upTo and shared limits. Each gets an error that names the cause, and changes nothing.

import { inspect } from 'node:util';
import { memoryStore } from 'token-action/stores/memory';
import { describe, expect, test } from 'vitest';
import { stoppedTokens } from '../support/clock.js';
import { all, errorOf } from '../support/observe.js';

const ORDER = { spendKey: 'order-2' };
const NOT_COUNTS = [-1, 1.5, Number.NaN, '2', null, true, 2n, 2 ** 53];
const NOT_KEYS = ['', undefined, null, 7, {}];
const NOT_FLAGS = ['true', 1, {}];

async function setUp(store = memoryStore()) {
  const { tokens } = stoppedTokens({ store });
  const card = await tokens.tries(10).for('ann');
  await tokens.consumeOrFail(card.id, { spendKey: 'order-1', by: 'ann', amount: 4 });
  return { tokens, card, id: card.id, other: await tokens.tries(5) };
}

async function expectRefused(context, call, message) {
  const { tokens, id } = context;
  const stored = async () => JSON.stringify([await all(tokens.scan()), await all(tokens.spends(id))]);
  const before = await stored();

  const error = await errorOf(() => call(context));

  expect(error.message).toMatch(message);
  expect(error.name).toMatch(/^(Type|Range)Error$/);
  expect(await stored()).toBe(before);
}

/** `calls` maps a name to a function of the context and a bad value. */
function testValues(option, values, calls) {
  test.each(Object.keys(calls))(`%s refuses a bad ${option}`, async (name) => {
    const context = await setUp();
    for (const value of values) {
      await expectRefused(context, () => calls[name](context, value), new RegExp(`\\b${option}\\b`)).catch((cause) => {
        throw new Error(`With ${inspect(value)}: ${cause.message}`, { cause });
      });
    }
  });
}

testValues('total', NOT_COUNTS, {
  'update()': ({ tokens, id }, total) => tokens.update(id, { total }),
  'updateAll()': ({ tokens }, total) => tokens.updateAll({ subject: 'ann' }, { total }),
});

testValues('changeKey', NOT_KEYS, {
  'update()': ({ tokens, id }, changeKey) => tokens.update(id, { addTries: 1, changeKey }),
  'updateAll()': ({ tokens }, changeKey) => tokens.updateAll({ subject: 'ann' }, { addTries: 1, changeKey }),
  'refund()': ({ tokens, id }, changeKey) => tokens.refund(id, { spendKey: 'order-1', changeKey }),
});

testValues('upTo', [0, ...NOT_COUNTS], {
  'spend()': ({ tokens, id }, upTo) => tokens.spend(id, { upTo }),
  'consume()': ({ tokens, id }, upTo) => tokens.consume(id, { upTo }),
  'check()': ({ tokens, id }, upTo) => tokens.check(id, { upTo }),
  'use()': ({ tokens, id }, upTo) => tokens.use(id, () => {}, { upTo }),
  'hold()': ({ tokens, id }, upTo) => tokens.hold(id, { ...ORDER, until: '5m', upTo }),
  'spendAll()': ({ tokens, id, other }, upTo) => tokens.spendAll([{ id: other.id }, { id, upTo }], ORDER),
});

testValues('amount', [0, ...NOT_COUNTS], {
  'spendAll()': ({ tokens, id, other }, amount) => tokens.spendAll([{ id: other.id }, { id, amount }], ORDER),
});

testValues('spendKey', NOT_KEYS, {
  'spendAll()': ({ tokens, id }, spendKey) => tokens.spendAll([{ id }], { spendKey }),
});

testValues('by', ['', undefined, null, 1.5, true], {
  'within()': ({ tokens, card }, by) => tokens.within(card, { by }),
  'spendAll()': ({ tokens, other }, by) => tokens.spendAll([{ id: other.id }], { ...ORDER, by }),
});

testValues('reusable', NOT_FLAGS, {
  'refund()': ({ tokens, id }, reusable) => tokens.refund(id, { spendKey: 'order-1', reusable }),
});

testValues('revoked', NOT_FLAGS, {
  'list()': ({ tokens }, revoked) => tokens.list({ subject: 'ann', revoked }),
  'iterate()': ({ tokens }, revoked) => all(tokens.iterate({ subject: 'ann', revoked })),
});

const elsewhere = () => stoppedTokens({ store: memoryStore() }).tokens;

test.each([
  ['total with tries', ({ tokens, id }) => tokens.update(id, { total: 5, tries: 1 }), /tries or total/],
  ['total with addTries', ({ tokens, id }) => tokens.update(id, { total: 5, addTries: 1 }), /addTries or total/],
  ['a changeKey with no change', ({ tokens, id }) => tokens.update(id, { changeKey: 'a' }), /update\(\) needs/],
  ['a changeKey on a spend', ({ tokens, id }) => tokens.spend(id, { changeKey: 'a' }), /changeKey/],
  ['upTo with amount', ({ tokens, id }) => tokens.spend(id, { upTo: 2, amount: 1 }), /amount.*upTo|upTo.*amount/],
  [
    'reusable with amount',
    ({ tokens, id }) => tokens.refund(id, { by: 'ann', reusable: true, amount: 1 }),
    /reusable or amount/,
  ],
  ['within() with no limit', ({ tokens }) => tokens.within(), /takes a Token or a row/],
  ['within() with an id', ({ tokens, id }) => tokens.within(id), /takes a Token or a row/],
  ['within() with null', ({ tokens }) => tokens.within(null), /takes a Token or a row/],
  ['within() with a builder', ({ tokens }) => tokens.within(tokens.tries(3)), /takes a Token or a row/],
  ['within() with a copy of a token', ({ tokens, card }) => tokens.within({ ...card }), /takes a Token or a row/],
  ['within() with an unknown option', ({ tokens, card }) => tokens.within(card, { actor: 'ann' }), /actor/],
  ['within() with an actor for options', ({ tokens, card }) => tokens.within(card, 'ann'), /within\(\)/],
  ['a limit of the root in a partition', ({ tokens, card }) => tokens.partition('acme').within(card), /partition/],
  [
    'a limit of a partition in the root',
    async ({ tokens }) => tokens.within(await tokens.partition('acme').until('1h')),
    /partition/,
  ],
  ['a limit in another store', async ({ tokens }) => tokens.within(await elsewhere().create()), /not in this store/],
  [
    'an ephemeral token within a limit',
    ({ tokens, card }) => tokens.purpose('once', { ephemeral: true }).within(card),
    /ephemeral/,
  ],
  ['spendAll() with no array', ({ tokens, id }) => tokens.spendAll({ id }, ORDER), /array of items/],
  ['spendAll() with no items', ({ tokens }) => tokens.spendAll([], ORDER), /1 to 20 items/],
  ['spendAll() with 21 items', ({ tokens, id }) => tokens.spendAll(Array(21).fill({ id }), ORDER), /1 to 20 items/],
  ['spendAll() with no options', ({ tokens, id }) => tokens.spendAll([{ id }]), /needs a spendKey/],
  [
    'spendAll() with an amount for all',
    ({ tokens, id }) => tokens.spendAll([{ id }], { ...ORDER, amount: 2 }),
    /amount/,
  ],
  [
    'spendAll() with a long note',
    ({ tokens, id }) => tokens.spendAll([{ id }], { ...ORDER, note: 'x'.repeat(2000) }),
    /note/,
  ],
  ['an id for an item', ({ tokens, id }) => tokens.spendAll([id], ORDER), /Item 0/],
  ['null for an item', ({ tokens, id }) => tokens.spendAll([{ id }, null], ORDER), /Item 1/],
  ['a gap between items', ({ tokens, id }) => tokens.spendAll(Object.assign(Array(2), [{ id }]), ORDER), /Item 1/],
  ['an item with an actor', ({ tokens, id }) => tokens.spendAll([{ id, by: 'ann' }], ORDER), /by/],
  ['an item with upTo and amount', ({ tokens, id }) => tokens.spendAll([{ id, upTo: 2, amount: 1 }], ORDER), /Item 0/],
  ['an item that is listed twice', ({ tokens, id }) => tokens.spendAll([{ id }, { id }], ORDER), /Item 1.*same token/],
  [
    'an item with a name for tokens',
    ({ tokens, id }) => tokens.spendAll([{ tokens: 'cards', id }], ORDER),
    /Item 0.*needs tokens/,
  ],
  [
    'an item in another store',
    ({ tokens, id }) => tokens.spendAll([{ id }, { tokens: elsewhere(), id }], ORDER),
    /Item 1.*another store/,
  ],
])('%s is refused', async (_, call, message) => {
  await expectRefused(await setUp(), call, message);
});

test('a limit must exist, and can be neither within a limit nor ephemeral', async () => {
  const context = await setUp();
  const { tokens, card, other } = context;
  const [inner, ephemeral] = [await tokens.within(card), await tokens.purpose('once', { ephemeral: true }).create()];
  await tokens.destroy(other.id);

  for (const [limit, message] of [
    [other, /no longer exists/],
    [inner, /do not nest/],
    [ephemeral, /ephemeral/],
  ]) {
    await expectRefused(context, () => tokens.within(limit), message);
    await expectRefused(context, () => tokens.within(limit).createMany(3), message);
  }
});

test('spendAll() refuses an ephemeral token', async () => {
  const context = await setUp();
  const once = context.tokens.purpose('once', { ephemeral: true });
  const items = [{ id: context.id }, { tokens: once, id: (await once.create()).id }];

  await expectRefused(context, ({ tokens }) => tokens.spendAll(items, ORDER), /ephemeral/);
});

describe('a store that was not made with defineStore()', () => {
  function earlierStore() {
    const { listRevoked: _, ...operations } = memoryStore();
    return operations;
  }

  test.each([
    ['total', ({ tokens, id }) => tokens.update(id, { total: 5 })],
    ['within()', ({ tokens, card }) => tokens.within(card)],
    ['revoked: true', ({ tokens }) => tokens.list({ subject: 'ann', revoked: true })],
  ])('refuses %s', async (_, call) => {
    await expectRefused(await setUp(earlierStore()), call, /not made with defineStore\(\)/);
  });

  test('spends, and reports its totals as unknown', async () => {
    const { tokens, id, other } = await setUp(earlierStore());

    expect(await tokens.consume(id)).toMatchObject({ tries: 5, used: null, total: null });
    expect(await tokens.consume(other.id)).toMatchObject({ tries: 4, used: null, total: null });
  });
});
