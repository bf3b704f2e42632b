import { expect, test } from 'vitest';
import { FORGIVING } from './set-up.js';
import { GRACE, MINUTE, SECOND, simulate } from './simulation.js';

const SEEDS = Number(process.env.TEST_SEEDS ?? 60);
const EVERY_FAULT = { lostReply: 0.2, slowTrip: 0.1, outage: 0.005 };

async function inEachWorld(options, faults, story) {
  const results = [];
  for (let seed = 0; seed < SEEDS; seed++) results.push({ seed, ...(await simulate(seed, options, faults, story)) });
  return results;
}

const total = (results, name) => results.reduce((sum, result) => sum + result[name], 0);
const seedsWhere = (results, isSo) => results.filter(isSo).map(({ seed }) => seed);

/** Pauses that end just around the grace's end are the hard ones. */
function pause({ dice, sleep }) {
  const pauses = [dice.below(SECOND), GRACE / 2, GRACE - 500 + dice.below(SECOND), 11 * MINUTE, 600 * MINUTE];
  return sleep(pauses[dice.below(pauses.length)]);
}

/** Up to four tabs, which wake within 300 ms. One refreshes when it is reloaded, or when its access token fails. */
async function browse(world, jar, bursts = 6) {
  const { auth, dice, sleep, request, refresh } = world;
  const tabs = Array.from({ length: 1 + dice.below(4) }, () => ({ pair: null }));
  let isSignedOut = false;

  async function visit(tab) {
    await sleep(dice.below(300));
    const accessToken = dice.chance(0.5) && tab.pair?.accessToken;
    if (accessToken && (await request(() => auth.authenticate(accessToken))) !== null) return;
    tab.pair = await refresh(jar);
    isSignedOut ||= !tab.pair;
  }

  const visits = [];
  for (let burst = 0; burst < bursts && !isSignedOut; burst++) {
    visits.push(...tabs.map(visit));
    await pause(world);
  }
  await Promise.all(visits);
  return isSignedOut;
}

async function honestUser(world, jar) {
  const wasSignedOut = await browse(world, jar);
  await world.calmDown();
  const last = await world.refresh(jar);
  return { isSignedOut: wasSignedOut || !(await world.auth.authenticate(last?.accessToken)) };
}

test.each([
  ['racing tabs', {}],
  ['lost replies', { lostReply: 0.2 }],
  ['outages', { outage: 0.01 }],
  ['all of them and slow trips', EVERY_FAULT],
])('%s sign nobody out when rotation is forgiving, and some when it is strict', async (_, faults) => {
  const forgiving = await inEachWorld(FORGIVING, faults, honestUser);
  const strict = await inEachWorld({}, faults, honestUser);

  expect(seedsWhere(forgiving, ({ isSignedOut, alarms }) => isSignedOut || alarms > 0)).toEqual([]);
  expect(total(strict, 'isSignedOut')).toBeGreaterThan(0);
  expect([total(forgiving, 'lostReplies') > 0, total(forgiving, 'outages') > 0]).toEqual([
    'lostReply' in faults,
    'outage' in faults,
  ]);
});

/**
 * The thief copies the cookie, and for a while both use it amid the faults. Then they take turns, more than a grace
 * apart. A thief who is `stubborn` sends the stolen token each time, as if every reply had been lost.
 */
const theft = (isStubborn) => async (world, jar) => {
  const { auth, dice, sleep, refresh } = world;
  await browse(world, jar, dice.below(3));
  const loot = { ...jar };
  const thief = () => refresh(isStubborn ? { ...loot } : loot);
  await Promise.all([browse(world, jar, dice.below(3)), dice.chance(0.5) && pause(world).then(thief)]);
  await world.calmDown();

  const parties = [thief, () => refresh(jar)];
  const granted = [];
  for (let turn = dice.below(2); granted.length < 4; turn++) {
    const pair = await parties[turn % 2]();
    if (!pair) break;
    granted.push(pair);
    await sleep(GRACE + dice.below(2) * MINUTE);
  }
  const held = [jar, loot, ...granted];
  const survivors = [...(await auth.list('user:1'))];
  for (const { accessToken } of held) survivors.push(await auth.authenticate(accessToken));
  return { turns: granted.length, isOver: !survivors.some(Boolean) };
};

test.each([
  ['strict', 'a thief', 1],
  ['forgiving', 'a thief', 2],
  ['forgiving', 'a stubborn thief', 3],
])('%s: the login that %s shares with its owner ends after %i turns at most', async (rotation, thief, turns) => {
  const results = await inEachWorld({ rotation }, EVERY_FAULT, theft(thief.includes('stubborn')));

  expect(seedsWhere(results, ({ isOver, alarms }) => !isOver || alarms > 1)).toEqual([]);
  expect(Math.max(...results.map((result) => result.turns))).toBe(turns);
  // An alarm is lost only with the store's reply to the very write that ends the login.
  expect(seedsWhere(results, ({ alarms, outages }) => alarms === 0 && outages === 0)).toEqual([]);
});
