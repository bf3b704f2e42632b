import { testBusyTokens } from '../support/busy/rules.js';
import { mysqlSite } from '../support/busy/sites.js';

testBusyTokens(mysqlSite);
