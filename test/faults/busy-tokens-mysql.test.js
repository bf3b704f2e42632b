import { afterAll, beforeAll } from 'vitest';
import { testSale } from '../support/busy/sale.js';
import { mysqlSite } from '../support/busy/sites.js';

let site;
beforeAll(async () => {
  site = await mysqlSite();
});
afterAll(() => site?.stop());

testSale(() => site);
