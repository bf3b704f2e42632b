// Whether a token may be spent is decided by `refusal()`, and again by the fast paths in Lua and SQL. This table of cases
// checks that they agree.

import assert from 'node:assert/strict';
import { createTokens, type Reason, type SpendOptions } from '../../index.js';
import { all, type Rules, spend, stateOf, type TestContext } from './context.js';

/** The possible histories of a token that has three tries, a subject and a resource, and a lifetime of an hour. */
const HISTORY = {
  'ann spent': ({ tokens }, id) => tokens.consumeOrFail(id, { by: 'ann' }),
  'two went': ({ tokens }, id) => tokens.consumeOrFail(id, 2),
  'order spent': ({ tokens }, id) => tokens.consumeOrFail(id, { by: 'ann', spendKey: 'order' }),
  'order held': ({ tokens }, id) => tokens.hold(id, { by: 'ann', spendKey: 'order', until: '10m' }),
  'two held': ({ tokens }, id) => tokens.hold(id, { spendKey: 'other', amount: 2, until: '10m' }),
  paused: ({ tokens }, id) => tokens.update(id, { paused: true }),
  postponed: ({ tokens }, id) => tokens.update(id, { from: '30m' }),
  revoked: ({ tokens }, id) => tokens.revoke(id),
  '10m later': ({ travel }) => travel('10m'),
  '30m later': ({ travel }) => travel('30m'),
  expired: ({ travel }) => travel('1h'),
  forgotten: ({ travel }) => travel('25h'),
} satisfies Record<string, (context: TestContext, id: string) => unknown>;

const [ANN, BO, ORDER] = [{ by: 'ann' }, { by: 'bo' }, { by: 'ann', spendKey: 'order' }];

/** The history, the spend, and its reason or `null`. */
const CASES: readonly (readonly [(keyof typeof HISTORY)[], SpendOptions, Reason | null])[] = [
  [[], {}, null],
  [[], { amount: 3, subject: 'team', ...ANN }, null],
  [[], { amount: 4 }, 'insufficient_tries'],
  [[], { subject: 'other' }, 'not_found'],
  [[], { resource: 'other' }, 'not_found'],
  [['two went'], {}, null],
  [['ann spent'], ANN, 'already_used'],
  [['ann spent'], { ...ANN, amount: 4 }, 'already_used'],
  [['ann spent'], { ...ANN, subject: 'other' }, 'not_found'],
  [['ann spent'], BO, null],
  [['ann spent', 'two went'], ANN, 'already_used'],
  [['ann spent', 'two went'], BO, 'consumed'],
  [['ann spent', 'two went', 'revoked'], ANN, 'revoked'],
  [['ann spent', 'two went', 'expired'], ANN, 'expired'],
  [['ann spent', 'two went', 'revoked'], BO, 'consumed'],
  [['ann spent', 'two went', 'expired'], {}, 'consumed'],
  [['revoked'], {}, 'revoked'],
  [['revoked', 'expired'], ANN, 'revoked'],
  [['expired'], { amount: 4 }, 'expired'],
  [['expired', 'revoked'], {}, 'expired'],
  [['ann spent', 'forgotten'], ANN, 'not_found'],

  [['order spent'], ORDER, 'repeated'],
  [['order spent', 'two went', 'paused', 'revoked', 'expired'], ORDER, 'repeated'],
  [['order spent'], { ...ORDER, subject: 'other' }, 'not_found'],
  [['order spent'], { ...ORDER, ...BO }, 'conflict'],
  [['order spent'], { spendKey: 'order' }, 'conflict'],
  [['order spent'], { ...ORDER, amount: 2 }, 'conflict'],
  [['order spent'], ANN, 'already_used'],
  [['order spent'], { by: 'order', spendKey: 'ann' }, null],
  [['ann spent'], ORDER, 'already_used'],
  [['order held'], ORDER, null],
  [['order held'], { ...ORDER, amount: 2 }, 'conflict'],
  [['order held'], ANN, 'already_used'],
  [['order held', '10m later'], ANN, null],
  [['order held', '10m later'], { ...ORDER, ...BO }, null],
  [['order held', 'two held'], BO, 'held'],
  [['order held', 'two held'], { amount: 4 }, 'insufficient_tries'],
  [['order held', 'two held', 'paused'], ORDER, null],
  [['order held', 'revoked'], ORDER, 'revoked'],
  [['order held', '10m later', 'paused'], ORDER, 'paused'],
  [['two held'], {}, null],
  [['two held', '10m later'], { amount: 3 }, null],
  [['paused'], {}, 'paused'],
  [['paused', 'expired'], {}, 'expired'],
  [['ann spent', 'paused'], ANN, 'already_used'],
  [['postponed'], {}, 'not_started'],
  [['postponed', 'revoked'], {}, 'revoked'],
  [['postponed', '30m later'], {}, null],
];

export const REASONS: Rules = {
  async 'a check and a spend give the same reason in every case, with terms and without'(context) {
    const { tokens } = context;
    for (const [history, options, reason] of CASES) {
      for (const builder of [tokens, tokens.from('2000-01-01')]) {
        const { id } = await builder.tries(3).for('team');
        for (const event of history) await HISTORY[event](context, id);
        const checked = await tokens.check(id, options);
        const spent = await spend(tokens, id, options);
        const found = [checked.reason ?? null, typeof spent === 'string' ? spent : null, checked.token !== undefined];
        assert.deepEqual(
          found,
          [reason, reason, reason !== 'not_found'],
          `${history}: ${JSON.stringify(options)} gave ${found}`,
        );
      }
    }
  },

  async 'the calls of one tick take effect in the order made'({ tokens }) {
    const { id } = await tokens.tries(2).about('party');
    const results = await Promise.all([
      stateOf(tokens, id),
      spend(tokens, id),
      stateOf(tokens, id),
      spend(tokens, id, { by: 'ann' }),
      spend(tokens, id, { by: 'bo' }),
      tokens.count({ resource: 'party' }).then(({ consumed }) => consumed),
      tokens.update(id, { addTries: 3 }).then((row) => row?.tries),
      spend(tokens, id, 2),
      spend(tokens, id, { spendKey: 'order' }),
      tokens.revoke(id),
      spend(tokens, id, { by: 'ann' }),
    ]);
    assert.deepEqual(results, [2, 1, 1, 0, 'consumed', 1, 3, 1, 0, false, 'revoked']);
  },
};

const byDefault = ({ options }: TestContext) => createTokens({ ...options, retention: undefined });

export const REMEMBERING: Rules = {
  async 'by default a used or revoked token is remembered until a day after its expiry'(context) {
    const tokens = byDefault(context);
    const made = await tokens.until('7 days').for('ann').createMany(['used', 'revoked', 'named', 'full']);
    await Promise.all([tokens.consume('used'), tokens.revoke('revoked'), tokens.consume('full', { by: 'bo' })]);
    await tokens.consume('named', { spendKey: 'order' });
    const states = async () => {
      await tokens.prune();
      return Promise.all(made.map(({ id }) => stateOf(tokens, id)));
    };

    context.travel('5 days');
    assert.deepEqual(await tokens.createMany(['used', 'revoked', 'named']), []);
    assert.equal((await tokens.update('full', { addTries: 1 }))?.tries, 1);
    context.travel('2 days 23h 59m 59s 999ms');
    assert.deepEqual(await states(), ['consumed', 'revoked', 'consumed', 'expired']);
    assert.deepEqual(await tokens.count({ subject: 'ann' }), { active: 0, consumed: 2, expired: 1 });
    context.travel('1ms');
    assert.deepEqual(await states(), ['not_found', 'not_found', 'not_found', 'not_found']);
  },

  async 'one that never expires is remembered for good if its id was chosen, and otherwise for a day'(context) {
    const tokens = byDefault(context);
    const made = [
      ...(await tokens.forever().createMany(['used', 'revoked'])),
      ...(await tokens.forever().createMany(2)),
    ];
    for (const [index, { id }] of made.entries()) await (index % 2 ? tokens.revoke(id) : tokens.consume(id));
    const states = async () => {
      await tokens.prune();
      return Promise.all(made.map(({ id }) => stateOf(tokens, id)));
    };

    context.travel('23h 59m 59s 999ms');
    assert.deepEqual(await states(), ['consumed', 'revoked', 'consumed', 'revoked']);
    context.travel('1ms');
    assert.deepEqual(await states(), ['consumed', 'revoked', 'not_found', 'not_found']);
    context.travel('50 years');
    assert.deepEqual(await states(), ['consumed', 'revoked', 'not_found', 'not_found']);
  },

  async "an actor's refund is what they spent, unless less is asked for, and is given once"({ tokens }) {
    for (const builder of [tokens, tokens.from('2000-01-01')]) {
      const { id } = await builder.tries(5000);
      const refunded = async (amount?: number) => {
        await tokens.consumeOrFail(id, { by: 'ann', amount: 3000 });
        const answers = [
          await tokens.refund(id, { by: 'ann', amount }),
          await tokens.refund(id, { by: 'ann', amount }),
        ];
        return [...answers, await stateOf(tokens, id)];
      };
      assert.deepEqual(await refunded(), [true, false, 5000]);
      assert.deepEqual(await refunded(4500), [true, false, 5000]);
      assert.deepEqual(await refunded(1000), [true, false, 3000]);
    }
  },

  async 'a refund that answers false changes nothing'({ tokens, travel }) {
    for (const builder of [tokens, tokens.from('2000-01-01')]) {
      for (const end of [(id: string) => tokens.revoke(id), () => travel('1h')]) {
        const { id } = await builder.tries(3);
        const [anyones, anns] = [await tokens.consumeOrFail(id), await tokens.consumeOrFail(id, { by: 'ann' })];
        await end(id);
        const answers = [await anyones.refund(), await tokens.refund(id, { by: 'ann' }), await anns.refund()];
        assert.deepEqual(answers, [false, false, false]);
        assert.deepEqual([(await tokens.check(id)).token?.tries, await all(tokens.actors(id))], [1, ['ann']]);
      }
    }
  },

  async 'the order of a few actors does not follow time'({ tokens }) {
    const orders = [];
    for (const voters of [
      ['cy', 'ann', 'di', 'bo'],
      ['bo', 'di', 'cy', 'ann'],
    ]) {
      const { id } = await tokens.tries(Infinity);
      for (const by of voters) await tokens.consumeOrFail(id, { by });
      orders.push(await all(tokens.actors(id)));
    }
    assert.deepEqual(orders[0], orders[1]);
  },
};
