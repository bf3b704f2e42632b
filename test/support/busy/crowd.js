// Buyers who arrive at a fixed rate, whether or not the earlier buyers have been served.

import { setTimeout as sleep } from 'node:timers/promises';

/** Six servers of one shop, by the milliseconds that a round trip to the store takes from each. */
export const UNEQUAL_LATENCIES = [0, 0, 2, 2, 25, 25];

/**
 * Calls `buy(app, buyer)` for buyers 0, 1, 2 and so on, at the apps in turn, while `goesOn(buyer)` is true. Resolves to
 * the outcomes, in the order of the buyers.
 */
export async function sendCrowd(apps, perSecond, goesOn, buy) {
  const [start, purchases] = [performance.now(), []];
  for (let buyer = 0; goesOn(buyer); buyer++) {
    const wait = start + (buyer * 1000) / perSecond - performance.now();
    if (wait > 0) await sleep(wait);
    purchases.push(buy(apps[buyer % apps.length], buyer));
  }
  return Promise.all(purchases);
}

/**
 * Runs `work()` while buyers numbered below 9000 arrive. Throws if any buyer got an error, and otherwise returns how
 * many were granted a try.
 */
export async function duringCrowd(apps, perSecond, buy, work) {
  let isWorking = true;
  const crowd = sendCrowd(apps, perSecond, (buyer) => isWorking && buyer < 9000, buy);
  try {
    await sleep(200);
    await work();
  } finally {
    isWorking = false;
    await crowd;
  }
  const outcomes = await crowd;
  const errors = outcomes.filter((outcome) => outcome.startsWith('error'));
  if (errors.length > 0) throw new Error(`${errors.length} of ${outcomes.length} buyers got an ${errors[0]}`);
  return outcomes.filter((outcome) => outcome === 'granted').length;
}
