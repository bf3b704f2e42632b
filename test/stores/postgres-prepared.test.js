// The statements that the store prepares on a pool's connections. postgres-pooler.test.js covers poolers.

import { postgresStore } from 'token-action/stores/postgres';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { anyPostgres, quietPool } from '../support/postgres-server.js';
import { emptyPostgres, tokensOn } from '../support/sql-databases.js';

let server;
beforeAll(async () => {
  server = await anyPostgres();
});
afterAll(() => server.stop());

/** A pool with one connection, on which a token has been spent ten times. `sent` spies on the connection. */
async function afterTenSpends() {
  await emptyPostgres(server.url);
  const pool = quietPool({ connectionString: server.url, max: 1 });
  onTestFinished(() => pool.end());
  const tokens = tokensOn(postgresStore(pool));
  const { id } = await tokens.tries(1000);
  await pool.query('ANALYZE token_action');
  const client = await pool.connect();
  const sent = vi.spyOn(client, 'query');
  client.release();
  async function spendTen() {
    for (let spent = 0; spent < 10; spent++) await tokens.consumeOrFail(id);
  }
  await spendTen();
  return { pool, tokens, id, sent, spendTen };
}

test('a connection prepares a spend once, and sends nothing but the spends', async () => {
  const { pool, sent } = await afterTenSpends();

  expect(sent.mock.calls.map(([query]) => /UPDATE/.test(query.text ?? query))).toEqual(Array(10).fill(true));
  expect((await pool.query('SELECT name FROM pg_prepared_statements')).rows).toHaveLength(1);
});

test.each(['DISCARD ALL', 'ALTER TABLE token_action ADD COLUMN note TEXT'])(
  'each spend takes one try after the app has run %s',
  async (statement) => {
    const { pool, tokens, id, spendTen } = await afterTenSpends();

    await pool.query(statement);
    await spendTen();

    expect((await tokens.find(id)).tries).toBe(980);
  },
);

test('a plan that reads all of a tiny table is replaced when the table has grown', async () => {
  const { pool, sent, spendTen } = await afterTenSpends();
  async function planOfLastSpend() {
    const [{ name, values }] = sent.mock.calls.findLast(([query]) => query.name);
    const { rows } = await pool.query(`EXPLAIN EXECUTE ${name} (${values.map((value) => `'${value}'`)})`);
    return rows.map((row) => row['QUERY PLAN']).join('\n');
  }
  await pool.query('ALTER TABLE token_action SET (autovacuum_enabled = false)');
  await spendTen();
  expect(await planOfLastSpend()).toMatch(/Seq Scan on token_action /);

  await pool.query(`INSERT INTO token_action (key, format, prefix, handle, created_at, retention, payload)
    SELECT 'other:' || n, 1, 'other', 'h' || n, 0, 0, 'null' FROM generate_series(1, 20000) AS n`);

  await vi.waitFor(
    async () => {
      await spendTen();
      expect(await planOfLastSpend()).not.toMatch(/Seq Scan on token_action /);
    },
    { timeout: 20_000, interval: 200 },
  );
});
