import Database from 'libsql';
import { createTokens } from 'token-action';
import { sqliteStore } from 'token-action/stores/sqlite';
import { count } from './count.js';

count(createTokens({ store: sqliteStore(new Database('tokens.db')), timeout: '30s' }));
