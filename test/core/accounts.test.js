// What the store suite leaves out of named spends, holds and terms: arguments, events, and stores that lack them.

import { inspect } from 'node:util';
import { createTokens, ref } from 'token-action';
import { createCancellationTokens } from 'token-action/cancellation';
import { memoryStore } from 'token-action/stores/memory';
import { expect, test } from 'vitest';
import { SECRET, START, stoppedTokens } from '../support/clock.js';
import { errorOf, watchedStore } from '../support/observe.js';

test.each([
  [(t, id) => t.consume(id, { spendKey: undefined }), /spendKey must be a string, and is undefined/],
  [(t, id) => t.consume(id, { spendKey: 'x'.repeat(257) }), /spendKey has 257 characters/],
  [(t, id) => t.consume(id, { note: 'gate 1' }), /A note is kept under a spendKey/],
  [(t, id) => t.consume(id, { spendKey: 'a', note: 'x'.repeat(1023) }), /note is larger than 1024 bytes/],
  [(t, id) => t.consume(id, { spendKey: 'a', note: { at: () => {} } }), /note\.at is a function/],
  [(t, id) => t.hold(id, { until: '5m' }), /hold\(\) needs a name and an end/],
  [(t, id) => t.hold(id, { spendKey: 'a' }), /hold\(\) needs a name and an end/],
  [(t, id) => t.hold(id), /hold\(\) needs a name and an end/],
  [(t, id) => t.hold(id, { spendKey: 'a', until: '2001-01-01' }), /in the past/],
  [(t, id) => t.refund(id, { spendKey: 7 }), /spendKey must be a string/],
  [(t, id) => t.update(id, { tries: 1, addTries: 1 }), /addTries or tries, not both/],
  [(t, id) => t.update(id, { until: '1h', forever: true }), /until or forever, not both/],
  [(t, id) => t.update(id, { forever: false }), /forever can only be true/],
  [(t, id) => t.update(id, { paused: 'yes' }), /paused must be true or false/],
  [(t, id) => t.update(id, { from: '2h' }), /would start at .* and expire at/],
  [(t) => t.from('2h').until('1h').create(), /Both from and until count from now/],
  [(t) => t.from('soon'), /^from\("soon"\)/],
  [(t) => t.perActor(0), /perActor must be a whole number/],
  [(t, id) => t.revoke(id, ref('User', 1)), /revoke\(\) takes one argument.*\{ subject \}/],
  [(t, id) => t.destroy(id, new (class User {})()), /destroy\(\) takes one argument/],
])('%s is refused, and changes nothing', async (call, message) => {
  const { tokens } = stoppedTokens();
  const made = await tokens.create();

  expect((await errorOf(() => call(tokens, made.id))).message).toMatch(message);
  expect({ ...(await tokens.find(made.id)) }).toEqual({ ...made });
});

test('an error carries the token and the first spend, and prints neither', async () => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.with('a secret payload');
  await tokens.consumeOrFail(id, { spendKey: 'order', note: 'a secret note' });
  const [repeated, consumed] = [
    await errorOf(() => tokens.consumeOrFail(id, { spendKey: 'order' })),
    await errorOf(() => tokens.findOrFail(id)),
  ];

  expect([repeated.code, repeated.spend.at, repeated.token.id]).toEqual(['ERR_TOKEN_REPEATED', new Date(START), id]);
  expect([consumed.token.status, consumed.spend]).toEqual(['consumed', undefined]);
  expect(inspect(repeated) + JSON.stringify(repeated)).not.toMatch(/a secret/);
  expect((await errorOf(() => tokens.findOrFail('unknown'))).token).toBeUndefined();
});

test('every change has an event, with its actor and its key', async () => {
  const { tokens } = stoppedTokens();
  const heard = [];
  for (const name of ['held', 'released', 'consumed', 'refunded', 'rejected', 'updated', 'extended', 'destroyed']) {
    tokens.on(name, ({ by, amount, spendKey, reason }) =>
      heard.push([name, by, amount, spendKey, reason].filter(Boolean).join(' ')),
    );
  }
  const coupons = tokens.purpose('coupon', { tries: 5, perActor: 4 });
  const { id } = await coupons.create();
  const order = { spendKey: 'order', by: 'ann', amount: 3 };

  await coupons.hold(id, { ...order, until: '5m' });
  await coupons.hold(id, { ...order, until: '9m' });
  await coupons.refund(id, { spendKey: 'order', amount: 1 });
  await coupons.consume(id, order);
  await coupons.consume(id, { ...order, amount: 2 });
  await coupons.refund(id, { by: 'ann' });
  await coupons.update(id, { paused: true });
  await coupons.extend(id, '1m');
  await coupons.extend(id, '2h');
  await coupons.destroy(id);
  await (await coupons.create()).delete();

  expect(heard).toEqual([
    ...['held ann 3 order', 'released ann 1 order', 'rejected ann order conflict', 'consumed ann 2 order'],
    ...['refunded ann 2 order', 'updated', 'extended', 'destroyed', 'destroyed'],
  ]);
});

test("a new payload passes the purpose's schema", async () => {
  const validate = (value) =>
    typeof value === 'number' ? { value: value * 2 } : { issues: [{ message: 'no number' }] };
  const counts = stoppedTokens().tokens.purpose('count', { schema: { '~standard': { version: 1, validate } } });
  const { id } = await counts.with(1);

  await expect(counts.update(id, { payload: 'two' })).rejects.toThrow('no number');
  expect((await counts.update(id, { payload: 2 })).payload).toBe(4);
});

test('links that share a try know a repeat, and a failure frees them all', async () => {
  const links = createCancellationTokens(stoppedTokens().tokens, { secret: SECRET, keepEarlier: true });
  const [first, second] = [await links.create('booking:1', 'user:1'), await links.create('booking:1', 'user:1')];
  const press = { spendKey: 'press' };

  await expect(links.use(first, () => Promise.reject(new Error('down')), press)).rejects.toThrow('down');
  await links.consumeOrFail(first, press);

  expect((await errorOf(() => links.consumeOrFail(first, press))).reason).toBe('repeated');
  expect(await errorOf(() => links.consumeOrFail(second, press))).toMatchObject({
    reason: 'consumed',
    token: { cancellable: 'booking:1' },
  });
});

test.each([
  [(t, id) => t.consume(id, { spendKey: 'a' }), 'change'],
  [(t, id) => t.check(id, { spendKey: 'a' }), 'change'],
  [(t, id) => t.hold(id, { spendKey: 'a', until: '1m' }), 'change'],
  [(t, id) => t.refund(id, { spendKey: 'a' }), 'change'],
  [(t, id) => t.update(id, { addTries: -1 }), 'change'],
  [(t, id) => t.update(id, { payload: 1 }), 'change'],
  [(t) => t.updateAll({ subject: 'ann' }, { paused: true }), 'change'],
  [(t) => t.from('1m'), 'change'],
  [(t) => t.perActor(2), 'change'],
  [(t) => t.erase('ann'), 'change'],
  [(t, id) => t.spends(id).next(), 'entries'],
  [(t) => t.scan().next(), 'scan'],
  [(t) => t.partition('acme').purge(), 'scan'],
])('on a store that lacks what it needs, %s says so before any store call', async (call, operation) => {
  const { change, entries, scan, ...earlier } = memoryStore();
  const { store, calls } = watchedStore(earlier);
  const error = await errorOf(() => call(createTokens({ store, until: '1h' }), 'id'));

  expect([error.name, error.message, calls]).toEqual(['TypeError', expect.stringContaining(`no ${operation}()`), []]);
});

test.each(['"', '\\', 'a\tb\n', '","amount":9,"x":"', 'Zoë 🎉'])('a named spend keeps %j as text', async (text) => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.tries(2);
  const order = { spendKey: text, by: text, note: text };

  await tokens.hold(id, { ...order, until: '5m' });
  await tokens.consumeOrFail(id, order);

  expect((await tokens.check(id, order)).spend).toMatchObject({ ...order, amount: 1, status: 'spent' });
});
