import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { forThisTest } from '../for-this-test.js';
import { countsOf } from '../observe.js';
import { orderOf } from './app.js';
import { sendCrowd, UNEQUAL_LATENCIES } from './crowd.js';

/** Connects one app for each latency, for the length of the test. The apps share a new prefix. */
export async function openApps(site, latencies, prefix = `test-${randomUUID()}`) {
  const apps = [];
  for (const latency of latencies) apps.push((await forThisTest(site.open({ prefix, latency }))).app);
  await Promise.all(apps.map((app) => app.connect()));
  return apps;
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
 * Declares a test for each feature, in which 300 buyers a second arrive at six apps with unequal latency.
 *
 * @example
 * testSale(() => ({ open: throughProxies([server]) }));
 */
export function testSale(siteOf) {
  test.each(Object.keys(FEATURES))(
    '300 buyers a second with %s get exactly the tries, and no error',
    async (feature) => {
      const apps = await openApps(siteOf(), UNEQUAL_LATENCIES);
      // The tries last three seconds, so a starved buyer reaches the default timeout before the token is sold out.
      const { way, id } = await createFor(feature, apps, 900);

      const outcomes = await sendCrowd(
        apps,
        300,
        (buyer) => buyer < 1000,
        (app, buyer) => app.buy(way, id, buyer),
      );

      expect(tally(outcomes)).toEqual({ granted: 900, soldOut: 100 });
      expect(await apps[0].counts(id)).toEqual({ tries: 0, held: 0 });
      await expectRecorded(apps[0], id, outcomes);
    },
  );
}
