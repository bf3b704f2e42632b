import assert from 'node:assert/strict';
import { nextTurn } from '../../../stores/contract/timers.js';
import { createTokens, type TokenError, type Tokens } from '../../index.js';
import { AWKWARD_TEXTS, all, type Rules, race, spend, stateOf, tally } from './context.js';

/** The free and the held tries. */
async function triesOf(tokens: Tokens, id: string): Promise<unknown[]> {
  const { token } = await tokens.check(id);
  return [token?.tries, token?.held];
}

const spendsOf = async (tokens: Tokens, id: string): Promise<string[]> =>
  (await all(tokens.spends(id)))
    .map(({ spendKey, by, amount, status }) => `${spendKey} ${by} ${amount} ${status}`)
    .sort();

export const NAMED_SPENDS: Rules = {
  async 'of racers under one key, one acts, and the others learn what it did'({ tokens, travel }) {
    const { id } = await tokens.tries(5);
    const at = new Date(tokens.now());
    let runs = 0;
    const use = (gate: number) =>
      tokens.use(id, () => void runs++, { spendKey: 'scan', by: 'ann', amount: 2, note: { gate, at } });
    const errors = await race(30, (gate) => use(gate).catch((error: TokenError) => error));
    travel('1m');

    const first = {
      spendKey: 'scan',
      by: 'ann',
      amount: 2,
      at,
      note: { gate: errors.indexOf(undefined), at },
      status: 'spent',
    };
    const later = await tokens.check(id, { spendKey: 'scan', by: 'ann', amount: 2 });
    assert.equal(runs, 1);
    for (const told of [later, ...errors.filter((error) => error !== undefined)]) {
      assert.deepEqual(
        [told.reason, JSON.stringify(told.spend), told.token?.tries],
        ['repeated', JSON.stringify(first), 3],
      );
    }
    assert.equal((await tokens.check(id, { spendKey: 'scan', by: 'bo', amount: 2 })).spend, undefined);
  },

  async 'racers under different keys, and with none, get no more than the tries'({ tokens, options }) {
    const { id } = await tokens.tries(25);
    // The core orders calls for each store object. A second object is not ordered with the first, like a second process.
    const apps = [tokens, createTokens({ ...options, store: Object.create(options.store as object) })];
    const results = await race(80, (index) =>
      spend(apps[index % 2] as Tokens, id, [{}, { by: `guest:${index}` }, { spendKey: `order:${index}` }][index % 3]),
    );
    assert.deepEqual([tally(results, 'consumed'), await stateOf(tokens, id)], [55, 'consumed']);
  },

  async 'any text serves as a key, an actor and a note'({ tokens }) {
    const { id } = await tokens.tries(100).perActor(2);
    const texts = [...AWKWARD_TEXTS, '\x01\x02#a', 'a', '{', '@a'];
    for (const text of texts) await tokens.consumeOrFail(id, { spendKey: text, by: text, note: `${text}\0` });
    for (const text of texts)
      assert.equal((await tokens.check(id, { spendKey: text, by: text })).spend?.note, `${text}\0`);
    assert.deepEqual((await all(tokens.actors(id))).sort(), texts.toSorted());
    assert.deepEqual(await spendsOf(tokens, id), texts.map((text) => `${text} ${text} 1 spent`).sort());
  },

  async 'an action that fails frees its key and its try, even if the token has ended meanwhile'({ tokens }) {
    const { id } = await tokens.tries(1);
    const order = { spendKey: 'order', by: 'ann' };
    await assert.rejects(
      tokens.use(id, () => assert.fail('declined'), order),
      /declined/,
    );
    assert.deepEqual([await stateOf(tokens, id, order), await spendsOf(tokens, id)], [1, []]);

    await assert.rejects(
      tokens.use(id, () => tokens.revoke(id).then(() => assert.fail('declined')), order),
      /declined/,
    );
    assert.equal(await stateOf(tokens, id, order), 'revoked');
  },

  async 'a refund by key gives back a part or the rest, never more, and the key stays used'({ tokens }) {
    const { id } = await tokens.tries(100);
    const order = { spendKey: 'order', by: 'ann', amount: 30 };
    const spent = await tokens.consumeOrFail(id, order);
    assert.deepEqual(
      [await tokens.refund(id, { spendKey: 'other' }), await tokens.refund(id, { ...order, by: 'bo' })],
      [false, false],
    );
    assert.equal(await tokens.refund(id, { spendKey: 'order', amount: 10 }), true);
    assert.deepEqual([await stateOf(tokens, id), await spendsOf(tokens, id)], [80, ['order ann 20 spent']]);

    assert.equal(tally(await race(10, () => tokens.refund(id, { spendKey: 'order', amount: 50 })), true), 1);
    assert.deepEqual([await spent.refund(), await stateOf(tokens, id)], [false, 100]);
    assert.deepEqual(
      [await spend(tokens, id, order), await spendsOf(tokens, id)],
      ['repeated', ['order ann 30 refunded']],
    );
    assert.equal(await spend(tokens, id, { by: 'ann' }), 99);
  },

  async "a refund by actor covers all that they spent or hold, and none of another's"({ tokens }) {
    const { id } = await tokens.tries(20).perActor(10);
    const spent = [
      await tokens.consumeOrFail(id, { by: 'ann' }),
      await tokens.consumeOrFail(id, { by: 'ann', amount: 2 }),
    ];
    spent.push(await tokens.consumeOrFail(id, { by: 'ann', spendKey: 'a', amount: 3 }));
    await tokens.hold(id, { by: 'ann', spendKey: 'b', until: '5m' });
    await tokens.consumeOrFail(id, { by: 'bo', spendKey: 'c' });
    assert.deepEqual(await spendsOf(tokens, id), ['a ann 3 spent', 'b ann 1 held', 'c bo 1 spent', 'null ann 3 spent']);

    assert.equal(tally(await race(5, () => tokens.refund(id, { by: 'ann' })), true), 1);
    await tokens.consumeOrFail(id, { by: 'ann', amount: 4 });
    for (const token of spent) assert.equal(await token.refund(), false);
    assert.deepEqual(
      [await triesOf(tokens, id), await all(tokens.actors(id))],
      [
        [15, 0],
        ['ann', 'bo'],
      ],
    );
  },

  async 'a spend that was made before the token had terms can be refunded after'({ tokens }) {
    const { id } = await tokens.tries(9);
    const before = [await tokens.consumeOrFail(id), await tokens.consumeOrFail(id, { by: 'ann', amount: 2 })];
    await tokens.consumeOrFail(id, { by: 'bo', amount: 3 });
    await tokens.consumeOrFail(id, { spendKey: 'order' });
    assert.equal((await all(tokens.spends(id))).find(({ by }) => by === 'bo')?.at, null);
    for (const token of before) assert.equal(await token.refund(), true);
    assert.deepEqual([await tokens.refund(id, { by: 'bo' }), await stateOf(tokens, id)], [true, 8]);
  },
};

export const HOLDS: Rules = {
  async 'of racing holds as many are made as there are tries, and each can be confirmed'({ tokens }) {
    const { id } = await tokens.tries(3).about('show');
    const order = (index: number) => ({ spendKey: `order:${index}`, by: `fan:${index}` });
    const reasons = await race(30, async (index) => (await tokens.hold(id, { ...order(index), until: '5m' })).reason);
    await tokens.prune();
    const [row] = await tokens.list({ resource: 'show' });
    assert.deepEqual([tally(reasons, 'held'), row?.status, row?.tries, row?.held], [27, 'active', 0, 3]);
    assert.deepEqual(await all(tokens.actors(id)), []);

    const granted = await race(30, async (index) => (await tokens.consume(id, order(index))) !== null);
    assert.deepEqual(
      granted,
      reasons.map((reason) => reason === undefined),
    );
    assert.deepEqual([await stateOf(tokens, id), await triesOf(tokens, id)], ['consumed', [0, 0]]);
  },

  async 'a hold lapses by itself, at a time that holding again moves'({ tokens, travel }) {
    const { id } = await tokens.tries(3);
    const order = { spendKey: 'order', amount: 2 };
    for (const until of ['30m', '5m', '10m'])
      assert.equal((await tokens.hold(id, { ...order, until, note: 'seat 4' })).token?.held, 2);
    travel('9m 59s 999ms');
    assert.deepEqual(await triesOf(tokens, id), [1, 2]);
    travel('1ms');
    assert.deepEqual([await triesOf(tokens, id), await spendsOf(tokens, id)], [[3, 0], []]);
    assert.deepEqual([await spend(tokens, id, 2), await spend(tokens, id, order)], [1, 'insufficient_tries']);
  },

  async 'a hold is released in part or whole, and its key is then free'({ tokens }) {
    const { id } = await tokens.tries(5);
    await tokens.hold(id, { spendKey: 'order', by: 'ann', amount: 4, until: '5m' });
    assert.deepEqual(
      [await tokens.refund(id, { spendKey: 'order', amount: 1 }), await triesOf(tokens, id)],
      [true, [2, 3]],
    );
    assert.deepEqual(
      [await tokens.refund(id, { spendKey: 'order' }), await tokens.refund(id, { spendKey: 'order' })],
      [true, false],
    );
    assert.equal(await spend(tokens, id, { spendKey: 'order', by: 'bo', amount: 5 }), 0);
  },

  async 'a hold ends with its token'({ tokens, travel }) {
    const { id } = await tokens.until('1h');
    await tokens.hold(id, { spendKey: 'order', until: '2h' });
    travel('1h');
    assert.deepEqual([await spend(tokens, id, { spendKey: 'order' }), await triesOf(tokens, id)], ['expired', [1, 0]]);
    assert.deepEqual(await spendsOf(tokens, id), []);
  },

  async 'a clock that lags cannot confirm a hold whose try another has taken'({ tokens, options }) {
    const ahead = createTokens({ ...options, clock: () => tokens.now() + 600_000 });
    const { id } = await tokens.tries(2);
    await tokens.hold(id, { spendKey: 'early', amount: 2, until: '5m' });
    assert.equal(await spend(ahead, id), 1);
    assert.equal(await spend(tokens, id, { spendKey: 'early', amount: 2 }), 'insufficient_tries');
    assert.equal((await tokens.hold(id, { spendKey: 'late', until: '1m' })).ok, true);
    assert.deepEqual([await spend(tokens, id), await spend(tokens, id, { spendKey: 'late' })], ['held', 0]);
  },

  async 'hundreds of holds that lapse at different times are counted exactly'({ tokens, travel }) {
    const { id } = await tokens.tries(1000).about('show');
    const seconds = Array.from({ length: 300 }, (_, index) => ((index * 113) % 300) + 1);
    await Promise.all(seconds.map((second) => tokens.hold(id, { spendKey: `${second}`, until: `${second}s` })));
    await Promise.all(
      seconds.filter((second) => second % 3 === 0).map((second) => tokens.consumeOrFail(id, { spendKey: `${second}` })),
    );
    for (let second = 30; second <= 300; second += 30) {
      travel('30s');
      const held = ((300 - second) / 3) * 2;
      assert.deepEqual(
        [await triesOf(tokens, id), (await tokens.list({ resource: 'show' }))[0]?.held],
        [[900 - held, held], held],
      );
      if (second % 60 === 0) await (await tokens.consumeOrFail(id)).refund();
    }
  },
};

export const TERMS: Rules = {
  async 'an actor takes no more than perActor, by spends and holds together'({ tokens, travel }) {
    const { id } = await tokens.tries(100).perActor(3);
    await tokens.hold(id, { spendKey: 'held', by: 'ann', until: '5m' });
    const results = await race(12, (index) =>
      spend(tokens, id, { by: 'ann', ...(index % 2 && { spendKey: `${index}` }) }),
    );
    assert.equal(tally(results, 'already_used'), 10);
    assert.deepEqual(
      [await spend(tokens, id, { by: 'bo', amount: 4 }), await spend(tokens, id, { by: 'bo', amount: 3 })],
      ['insufficient_tries', 94],
    );
    travel('5m');
    assert.deepEqual(
      [await spend(tokens, id, { by: 'ann', amount: 2 }), await spend(tokens, id, { by: 'ann' })],
      ['already_used', 94],
    );
  },

  async "each of an actor's failed actions gives its own tries back"({ tokens }) {
    const { id } = await tokens.tries(50).perActor(Infinity);
    await race(9, (index) =>
      tokens.use(id, () => assert.ok(index % 3 === 0), { by: 'ann', amount: index + 1 }).catch(() => {}),
    );
    assert.deepEqual([await stateOf(tokens, id), await spendsOf(tokens, id)], [38, ['null ann 12 spent']]);
  },

  async 'an update sets tries, payload, start and expiry, and takes no try that is held'({ tokens, travel }) {
    const { id } = await tokens.tries(5).for('ann').with('old');
    await tokens.hold(id, { spendKey: 'order', amount: 2, until: '30m' });
    const tries = async (change: object) => (await tokens.update(id, change))?.tries;
    assert.deepEqual(
      [await tries({ addTries: -1 }), await tries({ addTries: -9 }), await tries({ tries: 4 })],
      [2, 0, 4],
    );
    await tokens.update(id, { payload: 'new', forever: true, from: '1 year' });
    travel('1 year');
    await tokens.prune();
    const [row] = await tokens.list({ subject: 'ann' });
    assert.deepEqual(
      [row?.payload, row?.tries, row?.expiresAt, row?.startsAt],
      ['new', 6, null, new Date(tokens.now())],
    );
    assert.deepEqual(
      [(await tokens.update(id, { tries: 0 }))?.status, await tries({ addTries: 1, from: null })],
      ['consumed', 1],
    );
    assert.equal(await tokens.extend(id, '1h'), true);
  },

  async 'a pause wins against a stream of spends'({ tokens }) {
    const { id } = await tokens.tries(1_000_000);
    let granted = 0;
    const spending = race(8, async () => {
      while (granted < 20_000 && (await tokens.consume(id))) await nextTurn().then(() => granted++);
    });
    await tokens.update(id, { paused: true });
    await spending;
    assert.deepEqual([await stateOf(tokens, id), await triesOf(tokens, id)], ['paused', [1_000_000 - granted, 0]]);
    assert.ok(granted < 20_000);
  },

  async 'revokeAll reaches tokens that are paused or have not started'({ tokens }) {
    await tokens.update(await tokens.for('ann'), { paused: true });
    const { id } = await tokens.for('ann').from('30m');
    assert.deepEqual([await tokens.revokeAll({ subject: 'ann' }), await stateOf(tokens, id)], [2, 'revoked']);
  },

  async 'updateAll changes each token of a campaign once, and each is found by its handle with its id'({ tokens }) {
    const sale = { resource: 'sale' };
    const made = [
      ...(await tokens.about('sale').createMany(600)),
      ...(await tokens.about('sale').createMany(AWKWARD_TEXTS)),
    ];
    await tokens.consumeOrFail(made[0]);
    assert.equal(await tokens.updateAll(sale, { until: '2h', addTries: 1 }), made.length);
    const rows = await tokens.list({ ...sale, ids: true });
    assert.deepEqual(rows.map(({ id }) => id).sort(), made.map(({ id }) => id).sort());
    assert.equal(
      tally(
        rows.map(({ tries }) => tries),
        2,
      ),
      made.length - 1,
    );
    for (const { handle, id } of made.filter((_, index) => index % 60 === 0 || index >= 600)) {
      assert.deepEqual(
        (await tokens.list({ ...sale, handle, ids: true })).map((row) => row.id),
        [id],
      );
    }
    assert.deepEqual([await tokens.list({ ...sale, handle: 'none' }), await all(tokens.actors(made.at(-1)))], [[], []]);
    assert.deepEqual(await tokens.list({ resource: 'other', handle: made[1]?.handle as string }), []);
  },
};
