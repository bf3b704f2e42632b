// Plain tokens work on both the last release and today's code, whichever wrote them, on every kind of store.

import { describe, expect, test } from 'vitest';
import { all } from '../support/observe.js';
import { describeSharedStores } from './shared-stores.js';

describeSharedStores((deploy) => {
  describe.each(['the release', 'today'])('a token that %s made', (maker) => {
    const turns = () => (maker === 'today' ? [deploy.today, deploy.release] : [deploy.release, deploy.today]);

    test('under a chosen id is listed, spent by actors and refunded by both', async () => {
      const [[one, other], id, resource] = [turns(), `CAFÉ_5 ${maker}`, `menu of ${maker}`];
      const { handle } = await one.as(id).tries(10).about(resource).with('latte');
      await one.consumeOrFail(id, { by: 'ann', amount: 3 });
      await other.consumeOrFail(id, { by: 'bob', amount: 2, resource });

      for (const tokens of [one, other]) {
        expect(await tokens.list({ resource })).toMatchObject([{ handle, tries: 5, payload: 'latte' }]);
        expect((await all(tokens.actors(id))).sort()).toEqual(['ann', 'bob']);
        await expect(tokens.as(id).create()).rejects.toMatchObject({ code: 'ERR_TOKEN_EXISTS' });
      }
      expect(await other.refund(id, { by: 'ann', amount: 3 })).toBe(true);
      expect(await one.refund(id, { by: 'bob', amount: 2 })).toBe(true);
      expect(await other.update(id, { addTries: 1, until: '8d' })).toMatchObject({ tries: 11 });
      expect(await other.revokeAll({ resource })).toBe(1);
      expect((await one.check(id)).reason).toBe('revoked');
      expect(await other.destroy(id)).toBe(true);
      expect((await one.as(id).about(resource)).tries).toBe(1);
    });

    test("takes votes from both, and each refunds its own and the other's", async () => {
      const [one, other] = turns();
      const { id } = await one.tries(10);
      const votes = [];
      for (const [index, tokens] of [one, one, other, other, one].entries())
        votes.push(await tokens.consumeOrFail(id, { by: `voter ${index}` }));

      for (const tokens of [one, other])
        expect((await tokens.check(id, { by: 'voter 1' })).reason).toBe('already_used');
      expect([await votes[0].refund(), await votes[2].refund()]).toEqual([true, true]);
      expect([await other.refund(id, { by: 'voter 1' }), await one.refund(id, { by: 'voter 3' })]).toEqual([
        true,
        true,
      ]);
      expect([await votes[1].refund(), await votes[3].refund()]).toEqual([false, false]);
      expect([await all(one.actors(id)), (await other.find(id)).tries]).toEqual([['voter 4'], 9]);
    });

    test('loses no refund after the release has refunded an earlier voter by name', async () => {
      const { release, today } = deploy;
      const { id } = await turns()[0].tries(20);
      await today.consumeOrFail(id, { by: 'ann' });
      const bo = await today.consumeOrFail(id, { by: 'bo' });
      await today.consumeOrFail(id, { by: 'cy' });
      await release.consumeOrFail(id, { by: 'di', amount: 3 });
      const ed = await release.consumeOrFail(id, { by: 'ed' });
      for (const by of ['ann', 'cy']) await release.refund(id, { by });

      expect([await today.refund(id, { by: 'di', amount: 3 }), await ed.refund(), await bo.refund()]).toEqual([
        true,
        true,
        true,
      ]);
      expect((await today.find(id)).tries).toBe(20);
    });

    test('stays usable by both after named calls that change nothing', async () => {
      const { release, today } = deploy;
      const { id } = await turns()[0].tries(2);
      await today.check(id, { spendKey: 'order-1', by: 'ann' });
      await today.hold(id, { spendKey: 'order-1', by: 'ann', amount: 3, until: '1h' });
      await today.refund(id, { spendKey: 'order-1' });
      await all(today.spends(id));

      expect((await release.consumeOrFail(id)).tries).toBe(1);
    });
  });
});
