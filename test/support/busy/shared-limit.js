// A busy limit: many codes, each of which also takes a try from one shared token.

import { expect, test } from 'vitest';
import { countsOf, times } from '../observe.js';
import { orderOf } from './app.js';
import { duringCrowd } from './crowd.js';
import { expectFairSale, expectRecorded, openApps, tally, warmUp } from './sale.js';

const WAYS = ['actor', 'named', 'hold, then spend'];

/** A limit, and a one-time code within the limit for each buyer. */
async function createCampaign(app, tries, buyers) {
  const id = await app.create({ tries });
  return { id, codes: await app.createWithin(id, buyers) };
}

export function testSharedLimit(siteOf, { perSecond, distant: { callers, latency }, countsTrips }) {
  test.each(WAYS)(`${perSecond} buyers a second with a code each get exactly the limit's tries (%s)`, (way) =>
    expectFairSale(siteOf(), perSecond, async ([first], { tries, buyers }) => {
      const { id, codes } = await createCampaign(first, tries, buyers);
      return { id, buy: (app, buyer) => app.buy(way, codes[buyer], buyer) };
    }),
  );

  test.each(WAYS)(`${callers} callers at once get exactly the tries, and a refusal costs no code (%s)`, async (way) => {
    const apps = await openApps(siteOf(), Array(callers).fill(latency));
    const { id, codes } = await createCampaign(apps[0], callers - 10, callers);
    const buy = (buyer) => apps[buyer].buy(way, codes[buyer], buyer);

    const outcomes = await times(callers, buy);

    expect(tally(outcomes)).toEqual({ granted: callers - 10, soldOut: 10 });
    await expectRecorded(apps[0], id, outcomes);

    await apps[0].update(id, { addTries: 10 });
    const refused = [...outcomes.keys()].filter((buyer) => outcomes[buyer] !== 'granted');
    expect(countsOf(await Promise.all(refused.map(buy)))).toEqual({ granted: 10 });
    expect(await apps[0].counts(id)).toEqual({ tries: 0, held: 0 });
  });

  test('a distant app pauses the limit, refunds a code and gets back the try of a failed action, while a crowd buys', async () => {
    const [far, ...near] = await openApps(siteOf(), [20, 0, 0, 2]);
    const { id, codes } = await createCampaign(near[0], 100_000, 3);
    const [open] = await near[0].createWithin(id, 1, 100_000);
    expect(await near[0].buy('named', codes[0], 9001)).toBe('granted');

    const buy = (app, buyer) => app.buy('named', open, buyer);
    const granted = await duringCrowd(near, perSecond, buy, async () => {
      expect(await far.refund(codes[0], { spendKey: 'order-9001' })).toBe(true);
      expect(await far.failInAction(codes[1], orderOf(9002))).toBe('The card was declined.');
      await far.update(id, { paused: true });
      expect(await near[0].buy('named', codes[2], 9003)).toBe('paused');
      await far.update(id, { paused: false });
    });

    for (const token of [id, open]) expect(await far.counts(token)).toEqual({ tries: 100_000 - granted, held: 0 });
    for (const code of codes) expect(await far.counts(code)).toEqual({ tries: 1, held: 0 });
  });

  if (!countsTrips) return;

  test('a call on a code takes at most 4 round trips, or 5 for a refund by actor', async () => {
    const [near, app] = await openApps(siteOf(), [0, 10]);
    const { id, codes } = await createCampaign(near, 1000, 8);
    const [open] = await near.createWithin(id, 1, 500);
    expect(countsOf(await near.fill('hold', open, 100, 400))).toEqual({ granted: 300 });
    const callsFrom = (first) => [
      [4, 'granted', 'check', codes[first], orderOf(first)],
      [4, 'granted', 'buy', 'anonymous', codes[first], first],
      [4, 'granted', 'buy', 'actor', codes[first + 1], first + 1],
      [4, 'granted', 'buy', 'named', codes[first + 2], first + 2],
      [4, 'granted', 'buy', 'hold', codes[first + 3], first + 3],
      [4, 'granted', 'buy', 'named', codes[first + 3], first + 3],
      [4, true, 'refund', codes[first + 2], { spendKey: `order-${first + 2}` }],
      [5, true, 'refund', codes[first + 1], { by: `buyer-${first + 1}` }],
    ];
    await warmUp(app);
    // The first four codes let the app see the limit once.
    for (const [, , name, ...args] of callsFrom(0)) await app[name](...args);

    for (const [limit, expected, ...call] of callsFrom(4)) {
      const { result, trips } = await app.measure(...call);
      expect(result).toBe(expected);
      expect.soft(trips, `round trips of ${JSON.stringify(call)}`).toBeLessThanOrEqual(limit);
    }
  });
}
