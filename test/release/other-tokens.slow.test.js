// Tokens with named spends, holds, a pause, a start or a limit for each actor. Today's code must open all that the last
// release stored. The release may fail with an error on such a token, but any answer that it does give must be right.

import { createTokens } from 'token-action';
import { describe, expect, test } from 'vitest';
import { all, countsOf, times } from '../support/observe.js';
import { seededDice } from '../support/seeded-dice.js';
import { FEATURES } from './features.js';
import { describeSharedStores } from './shared-stores.js';

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const STORE_ERROR = 'a store error';

/** The result of a call in a form that both versions share: a reason, a boolean, the counts, or `STORE_ERROR`. */
async function resultOf(call) {
  try {
    const result = await call;
    if (result === null || typeof result !== 'object') return result;
    if (result.reason) return result.reason;
    const { tries, held } = result.token ?? result;
    return { tries, held };
  } catch (error) {
    if (error.name === 'TokenStoreError') return STORE_ERROR;
    if (error.reason || error.code === 'ERR_TOKEN_EXISTS') return error.reason ?? error.code;
    throw error;
  }
}

const linesOf = async (tokens, id) =>
  (await all(tokens.spends(id)))
    .map(({ spendKey, by, amount, status }) => [spendKey, by, amount, status].join())
    .sort();

/** Each call takes the tokens, an id, and a number from 0 to 3 that picks the order and the actor. */
const CALLS = {
  check: (tokens, id, n) => tokens.check(id, { by: `buyer ${n}` }),
  spend: (tokens, id) => tokens.consumeOrFail(id),
  vote: (tokens, id, n) => tokens.consumeOrFail(id, { by: `buyer ${n}` }),
  pay: (tokens, id, n) => tokens.consumeOrFail(id, { spendKey: `order-${n}` }),
  hold: (tokens, id, n) => tokens.hold(id, { spendKey: `order-${n}`, until: '5m' }),
  'refund an order': (tokens, id, n) => tokens.refund(id, { spendKey: `order-${n}` }),
  'refund an actor': (tokens, id, n) => tokens.refund(id, { by: `buyer ${n}` }),
  'add a try': (tokens, id) => tokens.update(id, { addTries: 1 }),
  'set the tries': (tokens, id, n) => tokens.update(id, { tries: n + 1 }),
  'pause or resume': (tokens, id, n) => tokens.update(id, { paused: n === 0 }),
  'take the id': (tokens, id) => tokens.as(id).tries(9).create(),
};

describeSharedStores((deploy, storeName) => {
  /** Repeats each call that did not fail on a memory store that only today's code uses, and compares the results. */
  function withReference() {
    const reference = createTokens({ store: 'memory', until: '7d', clock: () => deploy.now });
    const history = [];
    return {
      async call(version, name, call) {
        const result = await resultOf(call(deploy[version]));
        history.push(`${version}: ${name} -> ${JSON.stringify(result)}`);
        if (result === STORE_ERROR && version === 'release') return;
        expect(result, history.join('\n')).toEqual(await resultOf(call(reference)));
      },
      async compare(id) {
        const stateIn = async (tokens) => [await resultOf(tokens.check(id)), await linesOf(tokens, id)];
        expect(await stateIn(deploy.today), history.join('\n')).toEqual(await stateIn(reference));
      },
    };
  }

  describe.each(['release', 'today'])('a token that %s made', (maker) => {
    test.each(Object.keys(FEATURES))('with %s from today gets an error or the right answer', async (what) => {
      const [id, { call, compare }] = [`${maker} ${what}`, withReference()];
      await call(maker, 'create', (tokens) => tokens.as(id).tries(3).create());
      await call('today', what, (tokens) => FEATURES[what](tokens, id));

      for (const [name, each] of Object.entries(CALLS)) await call('release', name, (tokens) => each(tokens, id, 1));
      await compare(id);
    });

    test.each([1, 2, 3, 4, 5, 6])('stays exact under random calls of both versions, with seed %i', async (seed) => {
      const [id, dice, { call, compare }] = [`${maker} ${seed}`, seededDice(`${maker} ${seed}`), withReference()];
      const builder = (tokens) => (seed % 2 ? tokens.as(id).tries(5) : tokens.as(id).tries(5).perActor(2));
      await call(maker, 'create', (tokens) => builder(tokens).create());

      for (let step = 0; step < 40; step++) {
        // The maker has the token to itself at first, so that the other version meets a token with a history.
        const version = step < 8 ? maker : ['release', 'today'][dice.below(2)];
        const [name, n] = [Object.keys(CALLS)[dice.below(Object.keys(CALLS).length)], dice.below(4)];
        await call(version, `${name} ${n}`, (tokens) => CALLS[name](tokens, id, n));
        if (dice.chance(0.1)) deploy.now += 3 * MINUTE;
      }
      await compare(id);
    });

    test('grants exactly its tries when both versions race with named spends and holds', async () => {
      const { id } = await deploy[maker].tries(30);
      const buy = (tokens, index) =>
        index % 4 < 2
          ? tokens.consumeOrFail(id, { spendKey: `order-${index}` })
          : tokens.hold(id, { spendKey: `order-${index}`, until: '1h' });
      await buy(deploy[maker], 100);

      const results = await times(80, (index) => resultOf(buy(index % 2 ? deploy.today : deploy.release, index)));

      const granted = results.flatMap((result, index) => (typeof result === 'object' ? [`order-${index}`] : []));
      const stored = (await all(deploy.today.spends(id))).map(({ spendKey }) => spendKey);
      expect(results.filter((_, index) => index % 2)).not.toContain(STORE_ERROR);
      expect([granted.length, stored.sort()]).toEqual([29, [...granted, 'order-100'].sort()]);
    });
  });

  test.each(Object.keys(FEATURES))('today opens a token that the release gave %s', async (what) => {
    const [id, { call, compare }] = [`stored ${what}`, withReference()];
    await call('release', 'create', (tokens) => tokens.as(id).tries(3).create());
    await call('release', what, (tokens) => FEATURES[what](tokens, id));

    await compare(id);
    for (const [name, each] of Object.entries(CALLS)) await call('today', name, (tokens) => each(tokens, id, 1));
    await compare(id);
  });

  test.each(['a named spend', 'a hold', 'a pause'])(
    "the release's refund of an earlier spend gives back at most that try, after today added %s",
    async (what) => {
      const { id } = await deploy.release.tries(3);
      const spent = await deploy.release.consumeOrFail(id);
      await FEATURES[what](deploy.today, id);
      const rowNow = () => deploy.today.update(id, { until: '7d' });
      const { tries, held, paused } = await rowNow();

      const refunded = (await resultOf(spent.refund())) === true;

      expect(await rowNow()).toMatchObject({ tries: tries + Number(refunded), held, paused });
    },
  );

  test('the release either revokes such a token or fails, and never skips it in silence', async () => {
    for (const revoke of [() => deploy.release.revokeAll({ subject: 'ann' }), (id) => deploy.release.revoke(id)]) {
      const { id } = await deploy.today.for('ann').perActor(1);
      const failed = (await resultOf(revoke(id))) === STORE_ERROR;
      expect(failed || (await deploy.today.check(id)).reason === 'revoked').toBe(true);
    }
  });

  describe.each(['release', 'today'])('with a limit that %s made', (maker) => {
    const SPENDS = [CALLS.spend, CALLS.vote, CALLS.pay, CALLS.hold];

    test('the release never grants a token that is within the limit, whatever has happened to the token', async () => {
      const { release, today } = deploy;
      const limit = await today.findOrFail((await deploy[maker].tries(10)).id);
      const [single, [ofMany]] = [await today.within(limit).tries(5), await today.within(limit).tries(5).createMany(1)];
      const withActor = await today.within(limit, { by: 'ann' }).tries(5);
      const events = [
        () => {},
        (id) => today.consumeOrFail(id).then((spent) => spent.refund()),
        (id) => today.update(id, { paused: true }).then(() => today.update(id, { paused: false })),
        (id) => today.update(id, { addTries: 1, until: '8d' }),
        (id) => resultOf(release.update(id, { addTries: 1, until: '9d' })),
        (id) => resultOf(release.extend(id, '10d')),
      ];

      for (const { id } of [single, ofMany, withActor]) {
        for (const happen of events) {
          await happen(id);
          for (const spend of [...SPENDS, CALLS.check]) expect(await resultOf(spend(release, id, 1))).toBe(STORE_ERROR);
        }
      }
      expect(await resultOf(today.check(limit.id))).toEqual({ tries: 10, held: 0 });
    });

    test("the release never grants the limit's tries that today has spent or holds for a token within it", async () => {
      const { release, today } = deploy;
      const limit = await today.findOrFail((await deploy[maker].tries(2)).id);
      const [spent, held] = await today.within(limit).createMany(2);
      await today.consumeOrFail(spent.id);
      expect((await today.hold(held.id, { spendKey: 'order-9', until: '1h' })).ok).toBe(true);

      for (const spend of SPENDS) expect([STORE_ERROR, 'held']).toContain(await resultOf(spend(release, limit.id, 1)));

      await today.consumeOrFail(held.id, { spendKey: 'order-9' });
    });
  });

  // The release keeps up to 96 end times in the record and the others in pages, which nest as they grow. On a Map it
  // rewrites all of a token's holds for each change, so thousands would take minutes there.
  const HOLDS = storeName === 'Keyv on a Map' ? 400 : 3000;

  /** The hold of `order-N` ends N + 1 seconds after `start`. */
  async function holdsOfTheRelease() {
    const { id } = await deploy.release.tries(HOLDS + 10);
    const start = deploy.now + MINUTE;
    const order = (index) => ({ spendKey: `order-${index}`, by: `buyer ${index}` });
    const hold = (index) => deploy.release.hold(id, { ...order(index), until: new Date(start + (index + 1) * SECOND) });
    for (let first = 0; first < HOLDS; first += 100) await times(100, (index) => hold(first + index));
    expect(await deploy.release.find(id)).toMatchObject({ tries: 10, held: HOLDS });
    return { id, start, order };
  }

  test("today confirms, moves, releases and lapses the release's holds, in every page", async () => {
    const [{ today }, { id, start, order }] = [deploy, await holdsOfTheRelease()];
    const counts = () => resultOf(today.check(id));
    const half = HOLDS / 2;
    expect(await counts()).toEqual({ tries: 10, held: HOLDS });
    expect(await resultOf(today.consumeOrFail(id, { amount: 11 }))).toBe('held');

    for (const index of [0, 100, half + 10, HOLDS - 1]) await today.consumeOrFail(id, order(index));
    for (const index of [1, half + 11]) expect(await today.refund(id, { spendKey: `order-${index}` })).toBe(true);
    expect(await today.refund(id, { by: 'buyer 2' })).toBe(true);
    expect((await today.hold(id, { ...order(3), until: '1d' })).ok).toBe(true);
    expect(await counts()).toEqual({ tries: 13, held: HOLDS - 7 });

    // The first half lapses. Of those, two were confirmed, two were released and one was moved.
    deploy.now = start + half * SECOND;
    expect(await counts()).toEqual({ tries: 13 + half - 5, held: half - 2 });
    const statuses = countsOf((await all(today.spends(id))).map(({ status }) => status));
    expect(statuses).toEqual({ spent: 4, held: half - 2 });

    await today.consumeOrFail(id, { amount: 13 + half - 5 });
    expect(await resultOf(today.consumeOrFail(id, order(half - 1)))).toBe('held');
    expect(await resultOf(today.consumeOrFail(id, order(half)))).toEqual({ tries: 0, held: half - 3 });
    deploy.now = start + HOLDS * SECOND;
    expect(await counts()).toEqual({ tries: half - 4, held: 1 });
  });

  test("today's first change sees which of the release's holds have lapsed, also when its calls race", async () => {
    const [{ today }, { id, start, order }] = [deploy, await holdsOfTheRelease()];
    deploy.now = start + 150 * SECOND;
    expect(await resultOf(today.check(id))).toEqual({ tries: 160, held: HOLDS - 150 });

    const [confirmed, bought] = await Promise.all([
      times(50, (index) => resultOf(today.consumeOrFail(id, order(HOLDS - 1 - 3 * index)))),
      times(200, (index) => resultOf(today.consumeOrFail(id, { spendKey: `late-${index}` }))),
    ]);

    const outcomes = (results) => countsOf(results.map((result) => (typeof result === 'object' ? 'granted' : result)));
    expect([outcomes(confirmed), outcomes(bought)]).toEqual([{ granted: 50 }, { granted: 160, held: 40 }]);
    deploy.now = start + HOLDS * SECOND;
    expect(await resultOf(today.check(id))).toEqual({ tries: HOLDS - 200, held: 0 });
  });
});
