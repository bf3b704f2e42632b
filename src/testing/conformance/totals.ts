import assert from 'node:assert/strict';
import { Call, type Reading } from '../../../stores/contract/index.js';
import { createTokens, type TokenDescription, type Tokens } from '../../index.js';
import { all, type Rules, race, spend, stateOf } from './context.js';

const countsIn = (token: TokenDescription | null | undefined): string =>
  `${token?.used} used, ${token?.held} held, ${token?.tries} free of ${token?.total}`;

/** The token's counts as text, read from the store. */
export const countsOf = async (tokens: Tokens, id: string): Promise<string> => countsIn((await tokens.check(id)).token);

export const TOTALS: Rules = {
  async 'used and total follow spends, holds, refunds and updates, on tokens and rows'({ tokens }) {
    for (const builder of [tokens.tries(5), tokens.tries(5).for('ann')]) {
      const { id } = await builder;
      const spent = await tokens.consumeOrFail(id, 2);
      assert.equal(countsIn(spent), '2 used, 0 held, 3 free of 5');
      assert.equal(countsIn(await tokens.update(id, { addTries: 2 })), '2 used, 0 held, 5 free of 7');
      assert.equal(countsIn(await tokens.consume(id, { by: 'bo' })), '3 used, 0 held, 4 free of 7');
      await tokens.hold(id, { spendKey: 'order', until: '5m' });
      await spent.refund();
      assert.equal(countsIn(await tokens.update(id, { tries: 1 })), '1 used, 1 held, 1 free of 3');
      assert.equal(countsIn(await tokens.update(id, { tries: Infinity })), '1 used, 1 held, Infinity free of Infinity');
      await tokens.consumeOrFail(id, { spendKey: 'order' });
      await tokens.consumeOrFail(id, 3);
      assert.equal(countsIn(await tokens.update(id, { total: 6 })), '5 used, 0 held, 1 free of 6');
    }
    assert.deepEqual((await tokens.list({ subject: 'ann' })).map(countsIn), ['5 used, 0 held, 1 free of 6']);
  },

  async 'an unlimited token counts racing spends exactly'({ tokens }) {
    const polls = [await tokens.tries(Infinity), await tokens.tries(Infinity).about('poll')];
    for (const { id } of polls) {
      await race(20, (index) => tokens.consumeOrFail(id, index % 2 ? { by: `voter ${index}` } : undefined));
      await tokens.refund(id, { by: 'voter 1' });
    }
    const last = await Promise.all(polls.map(({ id }) => tokens.consume(id)));
    assert.deepEqual(last.map(countsIn), Array(2).fill('20 used, 0 held, Infinity free of Infinity'));
    for (const { id } of polls) assert.equal((await tokens.find(id))?.used, 20);
  },

  async 'a total may be lower than what is taken, and refunds then free only what it allows'({ tokens }) {
    const { id } = await tokens.tries(3);
    for (const by of ['ann', 'bo']) await tokens.consumeOrFail(id, { by });
    assert.equal(countsIn(await tokens.update(id, { total: 1 })), '2 used, 0 held, 0 free of 1');
    assert.deepEqual([await tokens.refund(id, { by: 'ann' }), await stateOf(tokens, id)], [true, 'consumed']);
    await tokens.refund(id, { by: 'bo' });
    assert.deepEqual([await spend(tokens, id), await spend(tokens, id)], [0, 'consumed']);
  },

  async 'a change under a key that the token has seen does nothing'({ tokens }) {
    const { id } = await tokens.tries(100).about('plan');
    await tokens.consumeOrFail(id, { spendKey: 'same', amount: 50 });
    const refunds = await race(8, () => tokens.refund(id, { spendKey: 'same', amount: 10, changeKey: 'same' }));
    const rows = await race(8, () => tokens.update(id, { addTries: 5, changeKey: 'top-up' }));
    assert.deepEqual([refunds.filter(Boolean).length, new Set(rows.map((row) => row?.tries))], [1, new Set([65])]);

    const refill = () => tokens.updateAll({ resource: 'plan' }, { tries: 1000, changeKey: '2031-02' });
    assert.deepEqual([await refill(), await spend(tokens, id), await refill()], [1, 999, 0]);
    assert.equal(await stateOf(tokens, id), 999);
  },

  async 'upTo takes what is free, and on a hold it releases the rest'({ tokens }) {
    const { id } = await tokens.tries(100);
    await tokens.hold(id, { spendKey: 'held', amount: 30, until: '5m' });
    const verdicts = await race(4, (index) => tokens.spend(id, { spendKey: `order ${index}`, upTo: 40 }));
    assert.deepEqual(verdicts.map(({ amount, reason }) => amount ?? reason).sort(), [30, 40, 'held', 'held']);

    const first = `order ${verdicts.findIndex(({ amount }) => amount === 30)}`;
    const again = await tokens.spend(id, { spendKey: first, upTo: 40 });
    assert.deepEqual([again.reason, again.spend?.amount], ['repeated', 30]);
    assert.equal((await tokens.spend(id, { spendKey: 'held', upTo: 12 })).amount, 12);
    assert.deepEqual(
      [(await tokens.spend(id, { upTo: 99 })).amount, await spend(tokens, id, { upTo: 1 })],
      [18, 'consumed'],
    );
  },

  async 'a reusable refund frees its key'({ tokens }) {
    const { id } = await tokens.create();
    const scan = { spendKey: 'entry' };
    await tokens.consumeOrFail(id, scan);
    assert.equal(await tokens.refund(id, { ...scan, reusable: true }), true);
    assert.deepEqual([await spend(tokens, id, scan), await spend(tokens, id, scan)], [0, 'repeated']);
  },

  async 'an emptied balance with no expiry is remembered until it is revoked'({ options, travel }) {
    const tokens = createTokens({ ...options, retention: undefined });
    const lasting = tokens.forever();
    const [card, named, once] = [await lasting.tries(50), await lasting.tries(50), await lasting];
    await tokens.consumeOrFail(card.id, 50);
    await tokens.consumeOrFail(named.id, { amount: 50, spendKey: 'order' });
    await tokens.consumeOrFail(once.id);
    travel('400 days');
    await tokens.prune();
    assert.equal(await stateOf(tokens, once.id), 'not_found');
    assert.equal((await tokens.update(card.id, { addTries: 5 }))?.tries, 5);
    assert.equal(await tokens.refund(named.id, { spendKey: 'order' }), true);

    await tokens.revoke(card.id);
    travel('1 day');
    assert.equal(await stateOf(tokens, card.id), 'not_found');
  },

  async 'a list has the revoked tokens only if asked, and only while they are remembered'({ tokens, travel }) {
    const invite = tokens.for('ann').about('team').replacing();
    await (await invite.with('accepted')).consume();
    await invite.with('resent');
    const payloads = async (filter: object) => (await tokens.list(filter)).map(({ payload }) => payload).sort();
    for (const match of [{ subject: 'ann' }, { resource: 'team' }, { subject: 'ann', resource: 'team' }]) {
      assert.deepEqual(await payloads({ ...match, status: 'all' }), ['resent']);
      assert.deepEqual(await payloads({ ...match, revoked: true }), ['accepted', 'resent']);
    }
    travel('1 day');
    assert.deepEqual(await payloads({ subject: 'ann', status: 'all', revoked: true }), ['resent']);
  },

  async 'a count that would overflow is refused, and the token stays readable'({ tokens }) {
    const most = Number.MAX_SAFE_INTEGER;
    const [unlimited, large] = [await tokens.tries(Infinity), await tokens.tries(5)];
    const hold = (spendKey: string) => tokens.hold(unlimited.id, { spendKey, amount: most, until: '5m' });
    await hold('first');
    await assert.rejects(hold('second'), RangeError);
    await tokens.consumeOrFail(large.id, { by: 'ann' });
    await assert.rejects(tokens.update(large.id, { tries: most }), RangeError);
    assert.deepEqual([(await tokens.find(unlimited.id))?.held, await stateOf(tokens, large.id)], [most, 4]);
  },

  async 'prune removes lapsed holds with their actors, and keeps live holds'({ store, tokens, options, travel }) {
    // A store that cannot list its keys has no way to find the token.
    if (!store.scan) return;
    const { id } = await tokens.forever().tries(10).perActor(2);
    await tokens.hold(id, { spendKey: 'lapses', by: 'ann', until: '5m' });
    await tokens.hold(id, { spendKey: 'stays', by: 'bo', until: '3 days' });
    travel('1 day 5m');
    await tokens.prune();

    const call = () => new Call(options.clock as () => number, 30_000);
    const { record } = (await store.read(`${options.prefix}:${id}`, null, call())) as Reading;
    const page = await store.entries?.(record, undefined, call());
    assert.deepEqual(page?.entries.map(([name]) => name).sort(), ['#stays', '@bo']);
    assert.deepEqual(
      [await countsOf(tokens, id), (await all(tokens.spends(id))).length],
      ['0 used, 1 held, 9 free of 10', 1],
    );
  },
};
