import { randomBytes } from 'node:crypto';
import { postgresSchema, postgresStore } from 'token-action/stores/postgres';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { firstUsers } from '../support/first-use.js';
import { anyPostgres, queryOnce } from '../support/postgres-server.js';
import { emptyPostgres, isWaiting, poolOn, tokensOn } from '../support/sql-databases.js';
import { exercise, testTables } from '../support/sql-table-rules.js';
import { testTransactions } from '../support/sql-transaction-rules.js';

let server;
beforeAll(async () => {
  server = await anyPostgres();
});
afterAll(() => server.stop());

const empty = () => emptyPostgres(server.url);

testTables(empty);
testTransactions(empty);

async function setUp() {
  const { connect } = await empty();
  const pool = poolOn(server.url);
  return { pool, tokens: tokensOn(postgresStore(pool)), app: await connect(), connect };
}

test('a spend is one statement, also with an actor, and on a new view', async () => {
  const { tokens, app } = await setUp();
  const { id } = await tokens.tries(3).for('ann');
  await tokens.store(app.store()).find(id);
  await app.run('BEGIN');
  const query = vi.spyOn(app.handle, 'query');

  await tokens.store(app.store()).consumeOrFail(id);
  await tokens.store(app.store()).consumeOrFail(id, { by: 'ann', subject: 'ann' });

  expect(query).toHaveBeenCalledTimes(2);
});

// After 2 billion transactions, the ones that made the tables seem to lie in the future. Here they really do.
test('tables are checked once, whichever transaction is said to have made them', async () => {
  const { tokens, app } = await setUp();
  await app.run('BEGIN');
  await app.rows('SELECT pg_current_xact_id()');
  const { id } = await tokens.tries(3);
  await tokens.store(app.store()).find(id);
  const query = vi.spyOn(app.handle, 'query');

  await tokens.store(app.store()).consumeOrFail(id);

  expect(query).toHaveBeenCalledTimes(1);
});

test('processes that start at once on an empty database all succeed', async () => {
  const startAll = firstUsers(6);
  for (let round = 0; round < 5; round++) {
    const { url } = await empty();
    expect(await startAll(url)).toEqual(Array(6).fill('created'));
    expect(await tokensOn(url).list({ subject: 'all' })).toHaveLength(6);
  }
});

test('after a migration, a role that may only read and write rows is enough', async () => {
  const { app } = await setUp();
  const role = `token_action_${randomBytes(6).toString('hex')}`;
  await app.run(`${postgresSchema()} CREATE ROLE ${role}; GRANT USAGE ON SCHEMA public TO ${role};
    GRANT SELECT, INSERT, UPDATE, DELETE ON token_action, token_action_actors TO ${role};
    GRANT SELECT ON token_action_schema TO ${role}; SET ROLE ${role}`);
  onTestFinished(() => queryOnce(server.url, `DROP OWNED BY ${role}; DROP ROLE ${role}`));

  await exercise(app.store());
  await expect(tokensOn(app.store({ table: 'other' })).create()).rejects.toThrow('permission denied');
});

test('the schema option is a name too, and the schema must exist', async () => {
  const { app } = await setUp();
  const store = app.store({ schema: `a"'.b` });
  await expect(tokensOn(store).create()).rejects.toThrow('does not exist');

  await app.run(`CREATE SCHEMA "a""'.b"`);

  await exercise(store);
  expect(await app.tables()).toEqual([]);
});

test('tables that are dropped under a running app are an error once, and are then made again', async () => {
  const { tokens, app } = await setUp();
  const { id } = await tokens.create();
  await app.run('DROP TABLE token_action, token_action_actors, token_action_schema');

  await expect(tokens.consume(id)).rejects.toMatchObject({ outcome: 'not_applied' });
  expect(await tokens.consume(id)).toBeNull();
});

test('an open transaction holds up no other token, and no prune', async () => {
  const { pool, tokens, app } = await setUp();
  const [held, free] = [await tokens.create(), await tokens.purpose('short', { retention: '1h' }).until('30d')];
  await tokens.create();
  await app.run('BEGIN');
  await tokens.store(app.store()).consumeOrFail(held.id);

  expect(await tokens.purpose('short').consume(free.id)).not.toBeNull();
  const later = tokensOn(postgresStore(pool), { clock: () => Date.now() + 2 * 86_400_000 });
  expect([await later.prune(), await app.run('COMMIT'), await later.prune()]).toEqual([2, undefined, 1]);
});

test('a step of prune stays small when the statistics say that the table is empty', async () => {
  const { tokens, app } = await setUp();
  const past = tokensOn(app.store(), { clock: () => Date.now() - 2 * 86_400_000 });
  await past.create();
  await app.run('ALTER TABLE token_action SET (autovacuum_enabled = off); DELETE FROM token_action');
  await app.run('ANALYZE token_action');
  await app.run('BEGIN');
  for (let made = 0; made < 1200; made++) await past.create();
  await app.run('COMMIT');
  const query = vi.spyOn(app.handle, 'query');

  expect(await tokens.store(app.store()).prune()).toBe(1200);

  expect(query.mock.settledResults.map(({ value }) => value.rowCount).filter(Boolean)).toEqual([500, 500, 200]);
});

async function replaceInTransactions(level) {
  const { tokens, app, connect } = await setUp();
  const rival = await connect();
  await tokens.for('ann').about('earlier');
  const replace = ({ store }) => tokens.store(store()).for('bob').replacing().create();
  for (const { run } of [app, rival]) await run(`BEGIN ISOLATION LEVEL ${level}`);
  await replace(app);
  const second = replace(rival);
  expect(await isWaiting(second)).toBe(true);
  await app.run('COMMIT');
  const failure = await second.then(() => rival.run('COMMIT')).catch((error) => (error.cause ?? error).code);
  return { failure, alive: (await tokens.list({ subject: 'bob' })).length };
}

test.each([
  ['READ COMMITTED', { alive: 1 }],
  ['SERIALIZABLE', { alive: 1, failure: '40001' }],
  // The limit that the docs state: neither transaction can see the other's token.
  ['REPEATABLE READ', { alive: 2 }],
])('replacements that race in %s transactions end in %j', async (level, outcome) => {
  expect(await replaceInTransactions(level)).toEqual(outcome);
});

test('above READ COMMITTED, the loser of a race gets a serialization failure and no grant', async () => {
  const { tokens, app } = await setUp();
  const { id } = await tokens.create();
  await app.run('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
  await tokens.consumeOrFail(id);

  const losing = tokens.store(app.store()).consume(id);

  await expect(losing).rejects.toMatchObject({ outcome: 'not_applied', cause: { code: '40001' } });
});

test('a URL in place of a pool is told where a URL goes', () => {
  expect(() => postgresStore('postgres://127.0.0.1/app')).toThrow("createTokens({ store: 'postgres://…' })");
});
