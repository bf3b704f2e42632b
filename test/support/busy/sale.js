import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { forThisTest } from '../for-this-test.js';
import { countsOf, times } from '../observe.js';
import { orderOf } from './app.js';
import { sendCrowd, UNEQUAL_LATENCIES } from './crowd.js';

/** Connects one app for each latency, for the length of the test. The apps share a new prefix. */
export async function openApps(site, latencies, prefix = `test-${randomUUID()}`) {
  const apps = [];
  for (const latency of latencies) apps.push((await forThisTest(site.open({ prefix, latency }))).app);
  await Promise.all(apps.map((app) => app.connect()));
  return apps;
}

/** Lets the app connect and load its scripts. It uses enough tokens to reach every node of a Cluster. */
export async function warmUp(app) {
  await times(36, async () => {
    const id = await app.create({ tries: 100 });
    for (const [buyer, way] of ['anonymous', 'actor', 'named', 'hold, then spend'].entries()) {
      await app.buy(way, id, buyer);
    }
    for (const options of [{ by: 'buyer-1' }, { spendKey: 'order-2' }]) await app.refund(id, options);
  });
}

/** Counts the outcomes. The reasons for a token with no free tries are all counted as `soldOut`. */
export const tally = (outcomes) =>
  countsOf(outcomes.map((outcome) => (/^(consumed|held|limit_reached)$/.test(outcome) ? 'soldOut' : outcome)));

/** Checks that the store has a spend for each buyer who was granted a try, and for nobody else. */
export async function expectRecorded(app, id, outcomes) {
  const granted = outcomes.flatMap((outcome, buyer) => (outcome === 'granted' ? [orderOf(buyer).by] : []));
  expect((await app.buyers(id)).sort()).toEqual(granted.sort());
}

/** For each feature: how the buyers buy, and the steps of the builder that the token needs. */
export const FEATURES = {
  spendKey: ['named', {}],
  perActor: ['actor', { perActor: 2 }],
  from: ['actor', { from: '1m' }],
  holds: ['hold, then spend', {}],
};

/** Creates a token for one of `FEATURES`, and moves the apps' clocks past its start. */
export async function createFor(feature, apps, tries) {
  const [way, steps] = FEATURES[feature];
  const id = await apps[0].create({ tries, ...steps });
  await Promise.all(apps.map((app) => app.setClockAhead(120_000)));
  return { way, id };
}

/**
 * Runs a sale on six apps with unequal latency. Nine in ten buyers get a try, and the tries last three seconds, so a
 * starved buyer reaches the default timeout before the token is sold out. `prepare(apps, { tries, buyers })` resolves
 * to `{ id, buy(app, buyer) }`, where `id` is the token whose tries are sold.
 */
export async function expectFairSale(site, perSecond, prepare) {
  const apps = await openApps(site, UNEQUAL_LATENCIES);
  const [tries, buyers] = [3 * perSecond, Math.round((10 * perSecond) / 3)];
  const { id, buy } = await prepare(apps, { tries, buyers });

  const outcomes = await sendCrowd(apps, perSecond, (buyer) => buyer < buyers, buy);

  expect(tally(outcomes)).toEqual({ granted: tries, soldOut: buyers - tries });
  expect(await apps[0].counts(id)).toEqual({ tries: 0, held: 0 });
  await expectRecorded(apps[0], id, outcomes);
}

/**
 * Declares a sale for each of `FEATURES`.
 *
 * @example
 * testSale(() => ({ open: throughProxies([server]) }));
 */
export function testSale(siteOf, perSecond = 300) {
  test.each(Object.keys(FEATURES))(
    `${perSecond} buyers a second with %s get exactly the tries, and no error`,
    (feature) =>
      expectFairSale(siteOf(), perSecond, async (apps, { tries }) => {
        const { way, id } = await createFor(feature, apps, tries);
        return { id, buy: (app, buyer) => app.buy(way, id, buyer) };
      }),
  );
}
