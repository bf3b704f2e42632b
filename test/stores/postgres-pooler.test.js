import { postgresStore } from 'token-action/stores/postgres';
import { testStore } from 'token-action/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { firstUsers } from '../support/first-use.js';
import { startPgbouncer } from '../support/pgbouncer.js';
import { quietPool, startPostgres } from '../support/postgres-server.js';
import { emptyPostgres, tokensOn } from '../support/sql-databases.js';
import { testTransactions } from '../support/sql-transaction-rules.js';

let server;
let pooler;
beforeAll(async () => {
  server = await startPostgres();
  pooler = await startPgbouncer(server);
});
afterAll(async () => {
  await pooler?.stop();
  await server.stop();
});

describe('the conformance suite through PgBouncer in transaction mode', () => {
  let pool;
  beforeAll(() => {
    pool = quietPool({ connectionString: pooler.url });
  });
  afterAll(() => pool.end());
  testStore(() => postgresStore(pool), test);
});

describe("the app's transaction through PgBouncer", () => testTransactions(() => emptyPostgres(pooler.url)));

test('processes that start at once through PgBouncer all succeed', async () => {
  const startAll = firstUsers(6);
  for (let round = 0; round < 3; round++) {
    expect(await startAll((await emptyPostgres(pooler.url)).url)).toEqual(Array(6).fill('created'));
  }
});

test('no statement is prepared through PgBouncer, however often it is sent', async () => {
  const pool = quietPool({ connectionString: (await emptyPostgres(pooler.url)).url, max: 1 });
  onTestFinished(() => pool.end());
  const tokens = tokensOn(postgresStore(pool));
  const { id } = await tokens.tries(20);

  for (let spent = 0; spent < 20; spent++) await tokens.consumeOrFail(id);

  expect((await pool.query('SELECT name FROM pg_prepared_statements')).rows).toEqual([]);
});

test('a spend that the pooler gives up on is of unknown outcome, as Postgres may still run it', async () => {
  const impatient = await startPgbouncer(server, { query_timeout: 0.2 });
  onTestFinished(() => impatient.stop());
  const holder = await (await emptyPostgres(server.url)).connect();
  const { id } = await tokensOn(holder.store()).tries(3);
  const tokens = tokensOn(impatient.url);
  await tokens.findOrFail(id);
  await holder.run('BEGIN; LOCK token_action');

  const spending = tokens.consume(id);

  await expect(spending).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE', outcome: 'unknown' });
});
