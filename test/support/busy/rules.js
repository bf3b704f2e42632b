// What every store promises for a token that many callers use at once. All calls have the default timeout.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { countsOf, times } from '../observe.js';
import { orderOf } from './app.js';
import { duringCrowd } from './crowd.js';
import { createFor, expectRecorded, FEATURES, openApps, tally, testSale, warmUp } from './sale.js';
import { testSharedLimit } from './shared-limit.js';

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;

/** Makes the purchases of the buyers from `start` to `count - 1`, before the part of a test that matters. */
async function fill(app, way, id, count, start = 0) {
  for (let first = start; first < count; first += 500) {
    const end = Math.min(first + 500, count);
    expect(countsOf(await app.fill(way, id, first, end))).toEqual({ granted: end - first });
  }
}

function testDistantCallers(siteOf, { callers, latency }, hasNetwork) {
  const openCallers = () => openApps(siteOf(), Array(callers).fill(latency));

  test.each(Object.keys(FEATURES))(`${callers} callers at once with %s get exactly the tries`, async (feature) => {
    const apps = await openCallers();
    for (const tries of [callers, callers - 10]) {
      await apps[0].setClockAhead(0);
      const { way, id } = await createFor(feature, apps, tries);

      const outcomes = await times(callers, (buyer) => apps[buyer].buy(way, id, buyer));

      expect({ soldOut: 0, ...tally(outcomes) }).toEqual({ granted: tries, soldOut: callers - tries });
      expect(await apps[0].counts(id)).toEqual({ tries: 0, held: 0 });
      await expectRecorded(apps[0], id, outcomes);
    }
  });

  if (!hasNetwork) return;

  test('changes that do not compete for the last tries do not make each other try again', async () => {
    const apps = await openCallers();
    const id = await apps[0].create({ tries: 1000 });
    const allBuy = (way, first) => times(callers, (index) => apps[index].measure('buy', way, id, first + index));
    // Each connection loads its scripts here.
    await allBuy('hold, then spend', 0);

    const rounds = {
      spend: await allBuy('named', 100),
      hold: await allBuy('hold', 200),
      confirmation: await allBuy('named', 200),
      refund: await times(callers, (index) => apps[index].measure('refund', id, { spendKey: `order-${index}` })),
    };

    for (const [call, measured] of Object.entries(rounds)) {
      expect(countsOf(measured.map(({ result }) => result))).toEqual({ [call === 'refund' || 'granted']: callers });
      expect(Math.max(...measured.map(({ trips }) => trips)), `round trips of a ${call}`).toBeLessThanOrEqual(4);
    }
  });
}

function testManagement(siteOf, perSecond) {
  /** Runs `manage` on an app that is 20 ms from the store, while a crowd arrives at three near apps. */
  async function duringSale(way, manage) {
    const [far, ...near] = await openApps(siteOf(), [20, 0, 0, 2]);
    const id = await near[0].create({ tries: 100_000 });
    const early = [9001, 9002, 9003];
    for (const buyer of early) expect(await near[0].buy(way, id, buyer)).toBe('granted');

    const buy = (app, buyer) => app.buy(way, id, buyer);
    const granted = await duringCrowd(near, perSecond, buy, () => manage({ far, near: near[0], id, early }));
    return { app: near[0], id, granted };
  }

  describe.each(['actor', 'named', 'hold, then spend'])('while a crowd buys (%s), a distant app', (way) => {
    test('pauses and resumes the token', async () => {
      const { app, id, granted } = await duringSale(way, async ({ far, near, id }) => {
        await far.update(id, { paused: true });
        expect(await near.buy(way, id, 9004)).toBe('paused');
        await far.update(id, { paused: false });
        expect(await near.buy(way, id, 9004)).toBe('granted');
      });

      expect(await app.counts(id)).toEqual({ tries: 100_000 - 4 - granted, held: 0 });
    });

    test('sets the tries', async () => {
      const { app, id, granted } = await duringSale(way, async ({ far, id }) => {
        expect(await far.update(id, { tries: 50_000 })).toMatchObject({ tries: 50_000 });
      });

      const { tries } = await app.counts(id);
      expect(tries).toBeLessThanOrEqual(50_000);
      expect(tries).toBeGreaterThan(50_000 - granted);
    });

    test('refunds a buyer, erases a buyer, and gets back the try of an action that failed', async () => {
      const { app, id, granted } = await duringSale(way, async ({ far, id, early }) => {
        const [first, second, third] = early.map(orderOf);
        const optionsOf = ({ spendKey, by }) => (way === 'actor' ? { by } : { spendKey });
        expect(await far.failInAction(id, optionsOf(orderOf(9004)))).toBe('The card was declined.');
        expect(await far.refund(id, optionsOf(first))).toBe(true);
        expect(await far.refund(id, { by: second.by })).toBe(true);
        await far.erase(third.by);
      });

      // The try of the erased buyer stays spent.
      expect(await app.counts(id)).toEqual({ tries: 100_000 - 1 - granted, held: 0 });
      expect((await app.buyers(id)).filter((by) => /^buyer-900\d$/.test(by))).toEqual([]);
    });
  });
}

function testRoundTrips(siteOf, { holds, actors }) {
  /** The measured app has latency, so that requests which it sends together are counted as one trip. */
  async function openPair() {
    const [near, app] = await openApps(siteOf(), [0, 10]);
    await warmUp(app);

    async function expectTrips(limit, expected, ...call) {
      const { result, trips } = await app.measure(...call);
      expect(result).toBe(expected);
      expect.soft(trips, `round trips of ${JSON.stringify(call)}`).toBeLessThanOrEqual(limit);
    }
    return { near, app, expectTrips };
  }

  test(`each call takes at most 4 round trips among ${holds} holds, also when half of them have lapsed`, async () => {
    const half = holds / 2;
    const { near, app, expectTrips } = await openPair();
    const id = await near.create({ tries: 20_000 });
    await fill(near, 'hold', id, half);
    await near.setClockAhead(10 * MINUTE);
    await fill(near, 'hold', id, holds, half);

    async function expectFewTrips(holders, newBuyer) {
      await expectTrips(4, 'granted', 'check', id, orderOf(newBuyer));
      for (const holder of holders) {
        await expectTrips(4, 'granted', 'buy', 'named', id, holder);
        await expectTrips(4, true, 'refund', id, { spendKey: `order-${holder}` });
        await expectTrips(4, true, 'refund', id, { spendKey: `order-${holder + 1}` });
        await expectTrips(5, true, 'refund', id, { by: `buyer-${holder + 2}` });
      }
      for (const [index, way] of ['anonymous', 'actor', 'named', 'hold'].entries()) {
        await expectTrips(4, 'granted', 'buy', way, id, newBuyer + index);
      }
    }
    await app.setClockAhead(10 * MINUTE);
    await expectFewTrips([0, half / 2, holds - 10], 20_000);
    await app.setClockAhead(20 * MINUTE);
    await expectFewTrips([half, 1.5 * half], 20_010);

    // Six tries were spent. Of the later holds, nine were confirmed or released, and two were added.
    expect(await app.counts(id)).toEqual({ tries: 20_000 - 6 - (half - 7), held: half - 7 });
  });

  test(`a refund by actor takes at most 5 round trips among ${actors} actors`, async () => {
    const { near, expectTrips } = await openPair();
    const id = await near.create({ tries: actors });
    await fill(near, 'named', id, actors);

    for (const buyer of [0, actors / 2, actors - 1]) await expectTrips(5, true, 'refund', id, { by: `buyer-${buyer}` });

    expect(await near.counts(id)).toEqual({ tries: 3, held: 0 });
  });

  test('an ordinary spend takes 1 round trip on a token that was paused and resumed, or whose start has passed', async () => {
    const { near, app, expectTrips } = await openPair();
    const [resumed, neverPaused] = await times(2, () => near.create({ tries: 5 }));
    const started = await near.create({ tries: 5, from: '1m' });
    await near.update(resumed, { paused: true });
    for (const id of [resumed, neverPaused]) await near.update(id, { paused: false });
    await app.setClockAhead(2 * MINUTE);

    for (const id of [resumed, neverPaused, started]) {
      for (const way of ['anonymous', 'actor']) await expectTrips(1, 'granted', 'buy', way, id, 1);
    }
  });
}

function testDeadlines(siteOf) {
  test.each(['actor', 'named', 'hold'])(
    "a call's deadline does not fail the other calls in its batch (%s)",
    async (way) => {
      const [app] = await openApps(siteOf(), [0]);
      const id = await app.create({ tries: 1000 });
      await app.fill(way, id, 1000, 1020);
      await app.setLatency(150);

      // Every other call of a batch has a deadline in the middle of the first, the second or the third round trip.
      for (const [round, timeout] of ['75ms', '225ms', '375ms'].entries()) {
        const buyers = Array.from({ length: 8 }, (_, index) => [8 * round + index, index % 2 ? null : timeout]);
        const outcomes = await app.buyTogether(way, id, buyers);

        expect(countsOf(outcomes.filter((_, index) => index % 2)), `beside ${timeout}`).toEqual({ granted: 4 });
      }
    },
  );

  test.each(['named', 'hold'])('a write that cannot finish before the deadline is not started (%s)', async (way) => {
    const [near, far] = await openApps(siteOf(), [0, 0]);
    const [id, other] = await times(2, () => near.create({ tries: 5, perActor: 2 }));
    await far.buy(way, other, 0);
    // The default timeout leaves room for one round trip, and for a second request to reach the store.
    await far.setLatency(1200);

    const outcome = await far.buy(way, id, 1);
    await sleep(1000);
    await far.setLatency(0);

    expect(outcome).toMatch(/^granted$|^error \(not_applied\)/);
    expect((await near.counts(id)).tries).toBe(outcome === 'granted' ? 4 : 5);
  });
}

function testLapsedHolds(siteOf, count) {
  test(`${count} lapsed holds leave the store at the first prune() a day later`, async () => {
    const prefix = `test-${randomUUID()}`;
    const [app] = await openApps(siteOf(), [0], prefix);
    const id = await app.create({ tries: count + 1, forever: true });
    await fill(app, 'hold', id, count);
    expect(await app.buy('named', id, count)).toBe('granted');
    const before = await siteOf().dump(prefix);

    await app.setClockAhead(DAY + 20 * MINUTE);
    await app.prune();

    const after = await siteOf().dump(prefix);
    const namesIn = (dump) => new Set(dump.match(/(buyer|order)-\d+/g));
    expect(namesIn(before).size).toBe(2 * (count + 1));
    expect([...namesIn(after)].sort().slice(0, 10)).toEqual([`buyer-${count}`, `order-${count}`]);
    expect(after.length).toBeLessThan(before.length / 20);
    expect(await app.counts(id)).toEqual({ tries: count, held: 0 });
  });
}

const DEFAULTS = {
  hasNetwork: true,
  perSecond: 300,
  distant: { callers: 40, latency: 50 },
  holds: 12_000,
  actors: 10_000,
  lapsedHolds: 5000,
};

/** Declares all the tests for the site that `start()` resolves to (see sites.js). Returns a getter for the site. */
export function testBusyTokens(start, options = {}) {
  const { hasNetwork, perSecond, distant, lapsedHolds, ...sizes } = { ...DEFAULTS, ...options };
  let site;
  beforeAll(async () => {
    site = await start();
  });
  afterAll(() => site?.stop());
  const siteOf = () => site;

  describe('a sale', () => testSale(siteOf, perSecond));
  describe('distant callers', () => testDistantCallers(siteOf, distant, hasNetwork));
  describe('management', () => testManagement(siteOf, perSecond));
  describe('a shared limit', () => testSharedLimit(siteOf, { perSecond, distant, countsTrips: hasNetwork }));
  describe('lapsed holds', () => testLapsedHolds(siteOf, lapsedHolds));
  if (hasNetwork) {
    describe('round trips', () => testRoundTrips(siteOf, sizes));
    describe('deadlines', () => testDeadlines(siteOf));
  }
  return siteOf;
}
