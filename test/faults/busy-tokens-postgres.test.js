import { testBusyTokens } from '../support/busy/rules.js';
import { postgresSite } from '../support/busy/sites.js';

testBusyTokens(postgresSite);
