import pg from 'pg';
import { createTokens } from 'token-action';
import { postgresStore } from 'token-action/stores/postgres';
import { count } from './count.js';

const pool = new pg.Pool({ connectionString: process.argv[2] });
count(createTokens({ store: postgresStore(pool), timeout: '30s' })).then(() => pool.end());
