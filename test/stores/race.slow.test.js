import { describe } from 'vitest';
import { anyPostgres } from '../support/postgres-server.js';
import { anyRedis } from '../support/redis-server.js';
import { sqliteFile } from '../support/sqlite-file.js';
import { testRaces } from './race.js';

describe.each([
  ['Keyv 5 on Redis', anyRedis, 'keyv'],
  ['Keyv 6 on Redis', anyRedis, 'keyv6'],
  ['SQLite', sqliteFile, 'url'],
  ['Keyv 5 on Postgres', anyPostgres, 'keyv'],
])('4 processes on %s', (_, start, through) => testRaces(start, through));
