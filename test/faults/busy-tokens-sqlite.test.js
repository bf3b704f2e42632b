import { testBusyTokens } from '../support/busy/rules.js';
import { sqliteSite } from '../support/busy/sites.js';

testBusyTokens(sqliteSite, { hasNetwork: false });
