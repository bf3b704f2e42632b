// Results that are easy to get slightly wrong: partial refunds, very large counts and the order of calls.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { ref } from 'token-action';
import { expect, test } from 'vitest';
import { stoppedTokens } from '../support/clock.js';
import { errorOf } from '../support/observe.js';

const MOST = Number.MAX_SAFE_INTEGER;

test.each([
  ['key', { spendKey: 'order' }],
  ['actor', { by: 'ann' }],
])('after a partial refund by %s, token.refund() reports only the rest', async (_, name) => {
  const { tokens } = stoppedTokens();
  const amounts = [];
  tokens.on('refunded', ({ amount }) => amounts.push(amount));
  const { id } = await tokens.tries(5).perActor(5);
  const spent = await tokens.consumeOrFail(id, { ...name, amount: 3 });

  await tokens.refund(id, { ...name, amount: 1 });
  await spent.refund();

  expect([amounts, (await tokens.find(id)).tries]).toEqual([[1, 2], 5]);
});

test('a hold that would overflow the held tries is refused, and the token stays usable', async () => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.tries(Infinity);
  const hold = (spendKey) => tokens.hold(id, { spendKey, amount: MOST, until: '5m' });
  await hold('first');

  await expect(hold('second')).rejects.toThrow(RangeError);
  await tokens.refund(id, { spendKey: 'first' });
  expect(await tokens.consume(id)).toMatchObject({ used: 1, held: 0 });
});

test.each([{}, { by: 'ann' }, { spendKey: 'order' }])(
  'an update that leaves no room for a refund is refused, after a spend with %j',
  async (options) => {
    const { tokens } = stoppedTokens();
    const { id } = await tokens.tries(5);
    const spent = await tokens.consumeOrFail(id, options);

    await expect(tokens.update(id, { tries: MOST })).rejects.toThrow(RangeError);
    await tokens.update(id, { tries: MOST - 1 });
    await spent.refund();

    expect(await tokens.find(id)).toMatchObject({ tries: MOST, total: MOST });
  },
);

test('createMany() names its limit when it is asked for too many tokens', async () => {
  const error = await errorOf(() => stoppedTokens().tokens.createMany(2 ** 33));

  expect(error).toBeInstanceOf(RangeError);
  expect(error.message).toMatch(/createMany\(\).*30,?000,?000/);
});

test.each([
  ['an end before the start', { until: '10m' }],
  ['a start after the end', { from: '2h' }],
])('updateAll() refuses %s of one token, and changes no token', async (_, change) => {
  const { tokens } = stoppedTokens();
  await tokens.for('ann').until('3h');
  const { id } = await tokens.for('ann').from('30m');
  await tokens.for('ann').until('4h');
  const rows = async () => JSON.stringify(await tokens.list({ subject: 'ann' }));
  const before = await rows();

  const { name, message } = await errorOf(() => tokens.update(id, change));
  await expect(tokens.updateAll({ subject: 'ann' }, change)).rejects.toMatchObject({ name, message });
  expect(await rows()).toBe(before);
});

test.each([3, Infinity])(
  'under perActor(%d), a failed action gets its try back although an earlier spend was refunded meanwhile',
  async (perActor) => {
    const { tokens } = stoppedTokens();
    const { id } = await tokens.tries(5).perActor(perActor);
    await tokens.consumeOrFail(id, { by: 'ann' });

    async function action() {
      await tokens.refund(id, { by: 'ann', amount: 1 });
      throw new Error('declined');
    }
    await expect(tokens.use(id, action, { by: 'ann' })).rejects.toThrow('declined');

    expect((await tokens.find(id)).tries).toBe(5);
  },
);

test('two spends in one tick take effect in order, although the first loads its model more slowly', async () => {
  let isSlow = false;
  async function load(id) {
    if (isSlow) {
      isSlow = false;
      await nextTurn();
    }
    return { id };
  }
  const { tokens } = stoppedTokens({ models: { team: { load } } });
  const { id } = await tokens.with({ team: ref('team', 1) });

  isSlow = true;
  const results = await Promise.all([tokens.consume(id, { by: 'ann' }), tokens.consume(id, { by: 'bob' })]);

  expect(results).toMatchObject([{ tries: 0 }, null]);
});
