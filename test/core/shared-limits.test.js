// How within() and spendAll() work with events, erase(), purge() and the fake. The conformance suite has their counting.

import { fakeTokens } from 'token-action/testing';
import { expect, test } from 'vitest';
import { stoppedTokens } from '../support/clock.js';
import { all } from '../support/observe.js';

/** Collects events as lines of text. A token is named by its payload. */
function eventsOf(tokens) {
  const lines = [];
  for (const name of ['consumed', 'refunded', 'held', 'released', 'updated', 'rejected']) {
    tokens.on(name, ({ token, amount, reason }) =>
      lines.push(`${name} ${token?.payload} ${amount ?? reason ?? ''}`.trim()),
    );
  }
  return lines;
}

test('a spend within a limit emits its events once, for the token that was presented', async () => {
  const { tokens } = stoppedTokens();
  const limit = await tokens.tries(3).with('limit');
  const { id } = await tokens.tries(9).with('code').within(limit);
  const events = eventsOf(tokens);

  await tokens.hold(id, { spendKey: 'cart', amount: 2, until: '5m' });
  await tokens.refund(id, { spendKey: 'cart' });
  await tokens.spend(id, { spendKey: 'order', upTo: 5 });
  await tokens.spend(id);
  await tokens.refund(id, { spendKey: 'order', amount: 1 });

  expect(events).toEqual([
    'held code 2',
    'released code 2',
    'consumed code 3',
    'rejected code limit_reached',
    'refunded code 1',
  ]);
});

test('spendAll() emits consumed for each token only when all of them are granted', async () => {
  const { tokens } = stoppedTokens();
  const [card, coupon, dead] = [
    await tokens.tries(30).with('card'),
    await tokens.with('coupon'),
    await tokens.with('dead'),
  ];
  await tokens.revoke(dead.id);
  const events = eventsOf(tokens);
  const pay = ({ id }) => tokens.spendAll([{ id: card.id, upTo: 40 }, { id }], { spendKey: 'order' });

  await pay(dead);
  expect(events.splice(0)).toEqual(['rejected dead revoked']);
  await pay(coupon);
  expect(events.splice(0)).toEqual(['consumed card 30', 'consumed coupon 1']);
  await pay(coupon);
  expect(events).toEqual([expect.stringMatching(/^rejected \w+ repeated$/)]);
});

test('a change that is repeated under its changeKey emits no second event', async () => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.tries(9).with('card');
  await tokens.spend(id, { spendKey: 'order', amount: 6 });
  const events = eventsOf(tokens);

  for (let delivery = 0; delivery < 2; delivery++) {
    await tokens.update(id, { addTries: 1, changeKey: 'top-up' });
    await tokens.refund(id, { spendKey: 'order', amount: 2, changeKey: 'return' });
  }

  expect(events).toEqual(['updated card', 'refunded card 2']);
});

test("erase() removes a person's ballots and their name on the limit, and the tries stay used", async () => {
  const { tokens } = stoppedTokens();
  const roll = await tokens.tries(10);
  const [used, spare] = await tokens.within(roll, { by: 'ann' }).createMany(2);
  const [bobs, shared] = [await tokens.within(roll, { by: 'bob' }), await tokens.within(roll)];
  for (const { id } of [used, bobs]) await tokens.consumeOrFail(id);
  await tokens.consumeOrFail(shared.id, { by: 'cy', spendKey: 'order' });

  expect([await tokens.erase('ann'), await tokens.erase('cy')]).toEqual([2, 0]);

  for (const { id } of [used, spare]) expect((await tokens.check(id)).reason).toBe('not_found');
  expect(await all(tokens.actors(roll.id))).toEqual(['bob']);
  expect((await all(tokens.spends(roll.id))).map(({ by }) => by).filter(Boolean)).toEqual(['bob']);
  expect((await tokens.find(roll.id)).used).toBe(3);
});

test('erase() removes the actor of spendAll() from every token', async () => {
  const { tokens } = stoppedTokens();
  const limit = await tokens.tries(5);
  const [card, coupon] = [await tokens.tries(5), await tokens.within(limit)];
  await tokens.spendAll([{ id: card.id }, { id: coupon.id }], { spendKey: 'order', by: 'ann', note: 'for ann' });

  await tokens.erase('ann');

  for (const { id } of [limit, card, coupon]) {
    expect(await all(tokens.spends(id))).toMatchObject([{ by: null, amount: 1 }]);
    expect(JSON.stringify([await all(tokens.spends(id)), await all(tokens.actors(id))])).not.toContain('ann');
  }
});

test('a token whose limit was erased with its subject grants nothing', async () => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.within(await tokens.tries(5).for('ann'));

  await tokens.erase('ann');

  expect((await tokens.spend(id)).reason).toBe('not_found');
});

test("purge() removes a tenant's limit and the tokens within it, and leaves other tenants alone", async () => {
  const { tokens } = stoppedTokens();
  const [acme, other] = [tokens.partition('acme', { until: '1h' }), tokens.partition('other', { until: '1h' })];
  for (const tenant of [acme, other]) {
    const limit = await tenant.as('seats').tries(2);
    await tenant.within(limit).createMany(['first', 'second']);
    await tenant.consumeOrFail('first', { spendKey: 'order', by: 'ann' });
  }

  expect(await acme.purge()).toBe(3);

  expect(await all(acme.scan())).toEqual([]);
  expect([(await other.spend('second')).ok, (await other.check('seats')).reason]).toEqual([true, 'consumed']);
});

test('the fake enforces a limit, and its assertions see spends and holds within the limit', async () => {
  const tokens = fakeTokens({ until: '1h' });
  const seats = await tokens.create();
  const [first, second] = await tokens.within(seats).createMany(2);

  await tokens.hold(first.id, { spendKey: 'cart', until: '5m' });
  tokens.assertHeld(first, { spendKey: 'cart' });
  expect((await tokens.spend(second.id)).reason).toBe('held');

  tokens.travel('5m');
  tokens.assertNotHeld(first);
  await tokens.consumeOrFail(second.id);
  expect((await tokens.spend(first.id)).reason).toBe('limit_reached');
  tokens.assertConsumed(second);
  tokens.assertNotConsumed(first);
});

test("the fake's spendAll() takes nothing in an outage, and its assertions see each token", async () => {
  const tokens = fakeTokens({ until: '1h' });
  const cards = tokens.purpose('card');
  const [card, coupon] = [await cards.tries(30), await tokens.create()];
  const pay = () =>
    tokens.spendAll([{ tokens: cards, id: card.id, upTo: 40 }, { id: coupon.id }], { spendKey: 'order' });

  const end = tokens.outage();
  await expect(pay()).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE' });
  end();
  tokens.assertNotConsumed(card);

  expect((await pay()).ok).toBe(true);
  tokens.assertConsumed(card, { spendKey: 'order' });
  tokens.assertConsumed(coupon, { spendKey: 'order' });
});
