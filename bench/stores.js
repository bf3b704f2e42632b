import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import Database from 'libsql';
import { createTokens } from 'token-action';
import { postgresStore } from 'token-action/stores/postgres';
import { redisStore } from 'token-action/stores/redis';
import { sqliteStore } from 'token-action/stores/sqlite';
import { quietPool, startPostgres } from '../test/support/postgres-server.js';
import { temporaryFolder } from '../test/support/processes.js';
import { startRedis } from '../test/support/redis-server.js';

/** Gives `{ name, tokens, clock }` and the client for each store in turn. Add to `clock.ahead` to move the time on. */
export async function* eachStore(names = ['Redis', 'Postgres', 'SQLite']) {
  const wanted = (name) => names.includes(name) && (process.env.BENCH_STORE ?? name) === name;
  const clock = { ahead: 0 };
  const on = (store) => ({
    clock,
    tokens: createTokens({ store, timeout: '30s', clock: () => Date.now() + clock.ahead }),
  });

  if (wanted('Redis')) {
    const server = await startRedis();
    const redis = new Redis(server.url);
    yield { name: 'Redis', redis, ...on(redisStore(redis)) };
    redis.disconnect();
    await server.stop();
  }
  if (wanted('Postgres')) {
    const server = await startPostgres({});
    const pool = quietPool({ connectionString: server.url, max: 16 });
    yield { name: 'Postgres', pool, ...on(postgresStore(pool)) };
    await pool.end();
    await server.stop();
  }
  if (wanted('SQLite')) {
    const folder = temporaryFolder();
    const database = new Database(join(folder, 'bench.db'));
    database.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL');
    yield { name: 'SQLite', database, ...on(sqliteStore(database)) };
    database.close();
    rmSync(folder, { recursive: true });
  }
}
