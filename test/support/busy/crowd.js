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
