import { inspect } from 'node:util';
import { ref } from 'token-action';
import { memoryStore } from 'token-action/stores/memory';
import { testStore } from 'token-action/testing';
import { describe, expect, test } from 'vitest';
import { SECRET, START, stoppedTokens } from '../support/clock.js';
import { errorOf } from '../support/observe.js';

const party = { resource: 'party:1' };

async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

async function setUp(options) {
  const { tokens, travel } = stoppedTokens(options);
  const invites = tokens.purpose('invite', { tries: 2 });
  const { id } = await invites.about(party.resource);
  const [row] = await tokens.list(party);
  return { tokens, travel, invites, id, row };
}

test('a token says its status, and when it was used up or revoked', async () => {
  const { tokens, travel } = stoppedTokens();
  const token = await tokens.create();
  expect(token).toMatchObject({ status: 'active', consumedAt: null, revokedAt: null });
  travel('1s');
  await token.consume();
  expect(token).toMatchObject({ status: 'consumed', consumedAt: new Date(START + 1000) });
  await token.refund();
  expect(token).toMatchObject({ status: 'active', consumedAt: null });
  await tokens.revoke(token.id);
  expect((await tokens.check(token.id)).token).toMatchObject({ status: 'revoked', revokedAt: new Date(START + 1000) });
});

test.each([
  ['the root', {}, 'tokens'],
  ['its purpose', {}, 'invites'],
  ['the root of a hashed store', { secret: SECRET }, 'tokens'],
])('a row that the root listed stands for its token on %s', async (_, options, name) => {
  const context = await setUp(options);
  const { invites, id, row, [name]: admin } = context;
  await invites.consumeOrFail(id, { by: 'ann' });

  expect(await all(admin.actors(row))).toEqual(['ann']);
  expect(await admin.refund(row, { by: 'ann' })).toBe(true);
  expect(await admin.extend(row, '2h')).toBe(true);
  const updated = await admin.update(row, { addTries: 3 });
  expect(updated).toMatchObject({ purpose: 'invite', tries: 5, expiresAt: new Date(START + 7_200_000) });
  expect(await admin.revoke(updated)).toBe(true);
  expect((await invites.check(id)).reason).toBe('revoked');
  expect(await admin.destroy(row)).toBe(true);
  expect((await invites.check(id)).reason).toBe('not_found');
});

test('a row never spends, shows no id, and is just a value as a copy or anywhere else', async () => {
  const { tokens, invites, id, row } = await setUp();
  expect([await invites.consume(row), await invites.find(row)]).toEqual([null, null]);
  expect(inspect(row, { showHidden: true, depth: 9 }) + JSON.stringify(row)).not.toContain(id);

  const strangers = [
    [invites, JSON.parse(JSON.stringify(row))],
    [invites, { ...row }],
    [tokens.purpose('other'), row],
    [tokens.partition('other'), row],
  ];
  for (const [admin, value] of strangers) {
    expect([await admin.revoke(value), await admin.destroy(value), await admin.extend(value, '2h')]).not.toContain(
      true,
    );
    expect(await admin.update(value, { addTries: 1 })).toBeNull();
  }
  expect((await invites.find(id)).tries).toBe(2);
});

test('a row does not stand for a later token of the same id', async () => {
  const { tokens } = stoppedTokens();
  await tokens.as('again').about(party.resource);
  const [row] = await tokens.list(party);
  await tokens.destroy('again');
  await tokens.as('again').about(party.resource);

  expect([await tokens.revoke(row), await tokens.destroy(row), await tokens.extend(row, '2h')]).not.toContain(true);
  expect(await tokens.update(row, { addTries: 1 })).toBeNull();
});

test('a handle narrows a list to one row, and iterate gives the rows of list', async () => {
  const { invites, row } = await setUp();
  await invites.about(party.resource);
  expect(await invites.list({ ...party, handle: row.handle })).toEqual([row]);
  expect(await invites.list({ resource: 'party:2', handle: row.handle })).toEqual([]);
  expect(new Set(await all(invites.iterate(party)))).toEqual(new Set(await invites.list(party)));
});

test('the events of spends and refunds carry the actor and the amount, and reach the purpose', async () => {
  const { tokens, invites, id, row } = await setUp();
  const heard = [];
  for (const name of ['consumed', 'refunded']) invites.on(name, ({ by, amount }) => heard.push([name, by, amount]));

  await (await invites.consumeOrFail(id, { by: ref('user', 1), amount: 2 })).refund();
  await invites.consumeOrFail(id);
  await invites.consumeOrFail(id, { by: 'bo' });
  await tokens.refund(row, { by: 'bo' });

  expect(heard).toEqual([
    ['consumed', 'user:1', 2],
    ['refunded', 'user:1', 2],
    ['consumed', null, 1],
    ['consumed', 'bo', 1],
    ['refunded', 'bo', 1],
  ]);
});

test.each([
  [({ invites, id }) => invites.update(id, {}), /needs addTries or until/],
  [({ invites, id }) => invites.update(id, { seats: 3 }), /no option "seats"/],
  [({ invites, id }) => invites.update(id, { addTries: -1.5 }), /addTries must be a whole number/],
  [({ invites, id }) => invites.update(id, { addTries: Number.MAX_SAFE_INTEGER }), /cannot count/],
  [({ invites, id }) => invites.update(id, { addTries: 1, until: 'yesterday' }), /in the past/],
  [({ invites, id }) => invites.refund(id, {}), /the actor to refund/],
  [({ invites }) => invites.list({ ...party, status: 'revoked' }), /'active' or 'all'/],
  [({ invites }) => invites.list({ ...party, handle: undefined }), /handle must be a string/],
  [({ invites, id }) => invites.revoke(id, { subject: 'ann' }), /revoke\(\) takes one argument/],
  [({ invites, id }) => invites.destroy(id, { subject: 'ann' }), /destroy\(\) takes one argument/],
  [({ invites }) => invites.revokeAll(party, { except: 'x' }), /revokeAll\(\) takes one argument/],
  [({ invites, id }) => invites.find(id, {}, { subject: 'ann' }), /find\(\) takes two arguments/],
  [({ invites }) => invites.until(1, 'hour'), /until\(\) takes one argument/],
  [({ invites }) => invites.for('ann').replacing(false), /replacing\(\) takes no argument/],
  [async ({ invites, id }) => (await invites.find(id)).consume(1, { by: 'ann' }), /consume\(\) takes one argument/],
  [async ({ invites, id }) => (await invites.find(id)).refund(1), /refund\(\) takes no argument/],
])('misuse is named and changes nothing: %s', async (misuse, message) => {
  const context = await setUp();
  expect((await errorOf(() => misuse(context))).message).toMatch(message);
  expect(await context.tokens.list(party)).toEqual([context.row]);
});

test('a bound method still serves as a callback', async () => {
  const { invites, id } = await setUp();
  const spent = await invites.consumeOrFail(id);
  expect(await Promise.reject(new Error('failed')).catch(spent.refund.bind(spent))).toBe(true);
  expect(await Promise.all([id].map(invites.revoke.bind(invites)))).toEqual([true]);
});

describe('a store without the optional operations', () => {
  const { update, actors, refundActor, listAll, scan, change, entries, ...store } = memoryStore();
  testStore(() => store, test);

  test('serves rows, and says which calls it cannot serve', async () => {
    const { tokens, row } = await setUp({ store });
    await expect(tokens.update(row, { addTries: 1 })).rejects.toThrow(/cannot serve update\(\)/);
    await expect(all(tokens.actors(row))).rejects.toThrow(/has no actors\(\)/);
    await expect(tokens.refund(row, { by: 'ann' })).rejects.toThrow(/has no refundActor\(\)/);
    await expect(tokens.list({ ...party, status: 'all' })).rejects.toThrow(/has no listAll\(\)/);
    expect(await all(tokens.iterate(party))).toEqual([row]);
    expect(await tokens.revoke(row)).toBe(true);
  });
});

test('a MongoDB id is a key, as its hex text', () => {
  expect(String(ref('user', { toHexString: () => '507f1f77bcf86cd799439011' }))).toBe('user:507f1f77bcf86cd799439011');
});
