import { testBusyTokens } from '../support/busy/rules.js';
import { clusterSite } from '../support/busy/sites.js';

testBusyTokens(clusterSite);
