import assert from 'node:assert/strict';
import { all, type Rules, race, spend, stateOf, tally } from './context.js';
import { countsOf } from './totals.js';

export const LIMITS: Rules = {
  async 'tokens within a limit get no more than the limit has, and a refusal costs nothing'({ tokens }) {
    const seats = await tokens.purpose('team', { hash: true }).tries(4);
    const invites = await tokens.within(seats).createMany(12);
    const results = await race(24, (index) =>
      spend(tokens, invites[index % 12]?.id as string, index % 2 ? { spendKey: `${index}` } : undefined),
    );
    const states = await Promise.all(invites.map(({ id }) => tokens.check(id)));
    assert.deepEqual(
      [
        tally(results, 0),
        tally(
          states.map(({ token }) => token?.tries),
          1,
        ),
      ],
      [4, 8],
    );
    assert.equal(
      tally(
        states.map(({ reason }) => reason),
        'limit_reached',
      ),
      8,
    );
  },

  async 'reissued ballots of one voter are one vote'({ tokens }) {
    const roll = await tokens.tries(Infinity);
    const ballots = await tokens.within(roll, { by: 'voter' }).createMany(6);
    const results = await race(6, (index) => spend(tokens, ballots[index]?.id as string));
    assert.deepEqual([tally(results, 0), tally(results, 'already_used')], [1, 5]);
    assert.deepEqual([await all(tokens.actors(roll.id)), (await tokens.find(roll.id))?.used], [['voter'], 1]);
  },

  async "a limit's other refusals keep their reasons, and a limit that is gone grants nothing"({ tokens }) {
    const limit = await tokens.as('limit').tries(2);
    const { id } = await tokens.tries(5).within(limit);
    const both = async () => [await stateOf(tokens, id), await spend(tokens, id)];
    await tokens.hold(limit.id, { spendKey: 'all', amount: 2, until: '5m' });
    assert.deepEqual(await both(), ['held', 'held']);
    await tokens.update(limit.id, { paused: true });
    assert.deepEqual(await both(), ['paused', 'paused']);
    await tokens.revoke(limit.id);
    assert.deepEqual(await both(), ['revoked', 'revoked']);
    await tokens.destroy(limit.id);
    await tokens.as('limit').tries(9);
    assert.deepEqual(await both(), ['not_found', 'not_found']);
  },

  async 'a failed action, a refund and a lapsed hold give back to the token and to its limit'({ tokens, travel }) {
    const limit = await tokens.tries(10).perActor(10);
    const { id } = await tokens.tries(6).perActor(6).within(limit);
    const expectTaken = async (used: number, held = 0) => {
      assert.equal(await countsOf(tokens, id), `${used} used, ${held} held, ${6 - used - held} free of 6`);
      assert.equal(await countsOf(tokens, limit.id), `${used} used, ${held} held, ${10 - used - held} free of 10`);
    };
    for (const options of [{}, { by: 'ann' }, { spendKey: 'order', by: 'ann' }]) {
      await assert.rejects(
        tokens.use(id, () => assert.fail('declined'), options),
        /declined/,
      );
      await expectTaken(0);
    }
    await tokens.hold(id, { spendKey: 'order', by: 'ann', amount: 4, until: '5m' });
    await tokens.hold(id, { spendKey: 'other', amount: 2, until: '1m' });
    await tokens.refund(id, { spendKey: 'order', amount: 1 });
    await expectTaken(0, 5);
    await tokens.consumeOrFail(id, { spendKey: 'order', by: 'ann', amount: 3 });
    travel('1m');
    await tokens.consumeOrFail(id, { by: 'ann' });
    await tokens.refund(id, { spendKey: 'order', amount: 1 });
    await expectTaken(3);
    await tokens.refund(id, { by: 'ann' });
    await expectTaken(0);
    assert.equal(await spend(tokens, id, { spendKey: 'order', by: 'ann', amount: 3 }), 'repeated');
  },

  async 'one key is one spend on each token, however its calls race'({ tokens }) {
    const limit = await tokens.tries(50);
    const codes = await tokens.tries(40).within(limit).createMany(2);
    const verdicts = await race(20, (index) => tokens.spend(codes[index % 2]?.id, { spendKey: 'order', upTo: 30 }));
    const results = verdicts.map(({ amount, reason }) => amount ?? reason);
    assert.deepEqual([tally(results, 30), tally(results, 20), tally(results, 'repeated')], [1, 1, 18]);
  },

  async 'spendAll takes from all of its tokens or from none, and a retry is repeated'({ tokens }) {
    const [card, coupon, dead] = [await tokens.tries(30), await tokens.create(), await tokens.create()];
    await tokens.revoke(dead.id);
    const pay = (other: string) => tokens.spendAll([{ id: card.id, upTo: 40 }, { id: other }], { spendKey: 'order' });
    const refused = await pay(dead.id);
    assert.deepEqual([refused.reason, refused.index, await stateOf(tokens, card.id)], ['revoked', 1, 30]);

    const results = await race(6, () => pay(coupon.id));
    assert.deepEqual(results.map(({ reason = 'granted' }) => reason).sort(), ['granted', ...Array(5).fill('repeated')]);
    for (const { spends } of results)
      assert.deepEqual(
        spends?.map(({ amount }) => amount),
        [30, 1],
      );
    assert.equal((await pay((await tokens.create()).id)).reason, 'conflict');
  },

  async 'of orders that name the same tokens in opposite order, one wins'({ tokens }) {
    const limit = await tokens.tries(5);
    const items = [await tokens.tries(2), await tokens.within(limit), await tokens.create()].map(({ id }) => ({ id }));
    const results = await race(8, (index) =>
      tokens.spendAll(index % 2 ? items : items.toReversed(), { spendKey: `order ${index}` }),
    );
    assert.equal(
      tally(
        results.map(({ ok }) => ok),
        true,
      ),
      1,
    );
    assert.deepEqual([await stateOf(tokens, items[0]?.id as string), await stateOf(tokens, limit.id)], [1, 4]);
  },
};
