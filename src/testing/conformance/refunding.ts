import assert from 'node:assert/strict';
import { type Rules, race, spend, stateOf } from './context.js';

export const REFUNDING: Rules = {
  async 'a refund gives back what was spent, once, and forgets the actor'({ tokens }) {
    const { id } = await tokens.tries(3);
    await tokens.consumeOrFail(id, { by: 'bo' });
    const spent = await tokens.consumeOrFail(id, { amount: 2, by: 'ann' });
    assert.deepEqual([await spent.refund(), await spent.refund()], [true, false]);
    assert.equal(await spend(tokens, id, { by: 'bo' }), 'already_used');
    assert.equal(await spend(tokens, id, { by: 'ann' }), 1);
  },

  async 'a refund of the last try brings back the whole lifetime'({ tokens, travel }) {
    for (const lasting of [tokens.until('1 year'), tokens.forever()]) {
      const { id } = await lasting.for('ann');
      const spent = await tokens.consumeOrFail(id);
      await tokens.list({ subject: 'ann' });
      await spent.refund();
      travel('1 week');
      await tokens.prune();
      assert.equal(await tokens.revokeAll({ subject: 'ann' }), 1);
    }
  },

  async 'racing spends and refunds lose no try and make none'({ tokens }) {
    const { id } = await tokens.tries(5);
    await race(40, async (index) => (await tokens.consume(id, index % 2 ? { by: `guest:${index}` } : 1))?.refund());
    assert.equal(await stateOf(tokens, id), 5);
  },

  async 'a refund does not revive a revoked token'({ tokens }) {
    const ways = [
      (id: string) => tokens.revoke(id),
      () => tokens.revokeAll({ subject: 'ann' }),
      () => tokens.for('ann').replacing(),
    ];
    for (const revoke of ways) {
      for (const tries of [1, 2]) {
        const { id } = await tokens.tries(tries).for('ann');
        const spent = await tokens.consumeOrFail(id);
        await revoke(id);
        assert.equal(await spent.refund(), false);
        assert.match(String(await spend(tokens, id)), tries === 1 ? /^(revoked|consumed)$/ : /^revoked$/);
      }
    }
  },

  async 'a refund does not revive an expired, forgotten or destroyed token'({ tokens, travel }) {
    const spent = async (until: string) => tokens.consumeOrFail((await tokens.until(until)).id);
    const [expired, forgotten, destroyed] = [await spent('1h'), await spent('1 year'), await spent('1 year')];

    await destroyed.delete();
    assert.deepEqual([await destroyed.refund(), await stateOf(tokens, destroyed.id)], [false, 'not_found']);
    travel('1h');
    assert.equal(await expired.refund(), false);
    assert.match(String(await stateOf(tokens, expired.id)), /^(expired|consumed)$/);
    travel('23h');
    assert.deepEqual([await forgotten.refund(), await stateOf(tokens, forgotten.id)], [false, 'not_found']);
  },

  async 'a refund does not credit a later token of the same id'({ tokens }) {
    for (const options of [{}, { by: 'ann' }]) {
      await tokens.as('again');
      const spent = await tokens.consumeOrFail('again', options);
      await tokens.destroy('again');
      await tokens.as('again').tries(2);
      await tokens.consumeOrFail('again', { by: 'ann' });

      assert.equal(await spent.refund(), false);
      assert.deepEqual(
        [await stateOf(tokens, 'again'), await spend(tokens, 'again', { by: 'ann' })],
        [1, 'already_used'],
      );
      await tokens.destroy('again');
    }
  },
};
