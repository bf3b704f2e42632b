import { testBusyTokens } from '../support/busy/rules.js';
import { redisSite } from '../support/busy/sites.js';

testBusyTokens(redisSite, { lapsedHolds: 98_000 });
