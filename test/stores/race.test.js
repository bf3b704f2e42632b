import { describe } from 'vitest';
import { anyPostgres } from '../support/postgres-server.js';
import { anyRedis } from '../support/redis-server.js';
import { testRaces } from './race.js';

describe.each([
  ['Redis', anyRedis],
  ['Postgres', anyPostgres],
])('4 processes on %s', (_, start) => testRaces(start, 'url'));
