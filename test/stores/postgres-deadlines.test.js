import KeyvPostgres from '@keyv/postgres';
import { Keyv } from 'keyv';
import { keyvStore } from 'token-action/stores/keyv';
import { postgresStore } from 'token-action/stores/postgres';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startPostgres } from '../support/postgres-server.js';
import { eventually } from '../support/processes.js';
import { emptyPostgres, isWaiting, poolOn, tokensOn } from '../support/sql-databases.js';

let server;
beforeAll(async () => {
  server = await startPostgres();
});
afterAll(() => server.stop());

const late = (outcome) => ({ code: 'ERR_TOKEN_STORE_TIMEOUT', outcome });

/** A token whose row an open transaction holds, and one that is free. */
async function setUp(store, options) {
  const holder = await (await emptyPostgres(server.url)).connect();
  const [tokens, hasty] = [tokensOn(store), tokensOn(store, { timeout: '300ms' })];
  const [held, free] = [await tokens.tries(100), await tokens.tries(100)];
  await holder.run('BEGIN');
  await tokens.store(holder.store(options)).consumeOrFail(held.id);
  return { holder, tokens, hasty, held: held.id, free: free.id };
}

// The adapter keeps one pool for each URL, whatever the options.
function keyvOn(max) {
  const uri = `${server.url}?application_name=pool-of-${max}`;
  return keyvStore(new Keyv(new KeyvPostgres({ uri, idleTimeoutMillis: 1, max })));
}

test.each([
  ['a full pool', () => postgresStore(poolOn(server.url, { max: 1 })), 1],
  ['a busy client', async () => (await (await emptyPostgres(server.url)).connect()).store(), 1],
  ["Keyv's full pool", () => keyvOn(), 12, { table: 'keyv_token_action' }],
  ["Keyv's small pool", () => keyvOn(2), 2, { table: 'keyv_token_action' }],
])('a call that reaches its deadline behind %s never runs', async (_, makeStore, blockers, options) => {
  const { holder, tokens, hasty, free } = await setUp(await makeStore(), options);
  await holder.run(`LOCK ${options?.table ?? 'token_action'}`);
  // Lists do not share a statement, so each list occupies a connection.
  const blocked = Promise.all(Array.from({ length: blockers }, () => tokens.list({ subject: 'ann' })));
  expect(await isWaiting(blocked)).toBe(true);

  await expect(hasty.consume(free)).rejects.toMatchObject(late('not_applied'));

  await holder.run('COMMIT');
  await blocked;
  expect((await tokens.consumeOrFail(free)).tries).toBe(99);
});

test('through Keyv, a spend that waits for a row holds up no other token', async () => {
  const { holder, tokens, held, free } = await setUp(keyvOn(), { table: 'keyv_token_action' });
  const blocked = tokens.consumeOrFail(held);

  for (let left = 99; left > 80; left--) expect((await tokens.consumeOrFail(free)).tries).toBe(left);

  await holder.run('COMMIT');
  expect((await blocked).tries).toBe(98);
});

test('a call that was sent and got no answer is of unknown outcome, and frees its place in the pool', async () => {
  const pool = poolOn(server.url, { max: 1 });
  const { tokens, hasty, free } = await setUp(postgresStore(pool));
  const [{ pid }] = (await pool.query('SELECT pg_backend_pid() AS pid')).rows;
  process.kill(pid, 'SIGSTOP');
  onTestFinished(() => void process.kill(pid, 'SIGCONT'));

  await expect(hasty.consume(free)).rejects.toMatchObject(late('unknown'));

  expect(await tokens.consume(free)).not.toBeNull();
});

test('with a lock_timeout, a racer that gives up waiting is known to have spent nothing', async () => {
  const { holder, tokens, held } = await setUp(postgresStore(poolOn(server.url, { lock_timeout: 50 })));

  await expect(tokens.consume(held)).rejects.toMatchObject({ outcome: 'not_applied', cause: { code: '55P03' } });

  await holder.run('ROLLBACK');
  expect((await tokens.consumeOrFail(held)).tries).toBe(99);
});

test('a call that is still connecting at its deadline never runs', async () => {
  await emptyPostgres(server.url);
  const pool = poolOn(server.url, { maxUses: 1, max: 1 });
  const tokens = tokensOn(postgresStore(pool));
  const { id } = await tokens.tries(3);

  process.kill(server.pid, 'SIGSTOP');
  const [result] = await Promise.allSettled([tokensOn(postgresStore(pool), { timeout: '100ms' }).consume(id)]);
  process.kill(server.pid, 'SIGCONT');

  expect(result.reason).toMatchObject(late('not_applied'));
  expect((await tokens.consumeOrFail(id)).tries).toBe(2);
});

test('a crash is an error for calls in flight and after it, and the next call works once Postgres is back', async () => {
  const { tokens, held, free } = await setUp(server.url);
  const inFlight = tokens.consume(held);
  const observer = poolOn(server.url);
  const waiters = () => observer.query("SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'");
  await eventually(async () => (await waiters()).rowCount, 'the spend to reach the server');
  inFlight.catch(() => {});

  await server.kill();
  const results = await Promise.allSettled([inFlight, inFlight.catch(() => tokens.find(free))]);
  await server.start();

  expect(results).toMatchObject([{ reason: { code: 'ERR_TOKEN_STORE' } }, { reason: { code: 'ERR_TOKEN_STORE' } }]);
  expect((await tokens.consumeOrFail(free)).tries).toBe(99);
});

test('an app that starts before Postgres works once it is up', async () => {
  await emptyPostgres(server.url);
  const tokens = tokensOn(server.url);
  await server.kill();
  const [early] = await Promise.allSettled([tokens.create()]);
  await server.start();

  expect(early.reason).toMatchObject({ outcome: 'not_applied', cause: { code: 'ECONNREFUSED' } });
  expect(await tokens.find((await tokens.create()).id)).not.toBeNull();
});
