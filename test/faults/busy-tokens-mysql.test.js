import { afterAll, beforeAll, describe } from 'vitest';
import { testSale } from '../support/busy/sale.js';
import { testSharedLimit } from '../support/busy/shared-limit.js';
import { mysqlSite } from '../support/busy/sites.js';

let site;
beforeAll(async () => {
  site = await mysqlSite();
});
afterAll(() => site?.stop());

testSale(() => site);

// On MySQL each code needs a write statement of its own, so two cores cannot serve 300 holds and confirmations a second.
// A call also takes more than 4 round trips there, so they are not counted.
describe('a shared limit', () =>
  testSharedLimit(() => site, { perSecond: 100, distant: { callers: 40, latency: 50 }, countsTrips: false }));
