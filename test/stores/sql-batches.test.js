import pg from 'pg';
import { postgresStore } from 'token-action/stores/postgres';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { sqliteDrivers } from '../support/backends.js';
import { errorOf, times } from '../support/observe.js';
import { anyPostgres } from '../support/postgres-server.js';
import { spendJustBeforeHoldLapses } from '../support/shared-loads.js';
import { emptyPostgres, emptySqlite, isWaiting, poolOn, tokensOn } from '../support/sql-databases.js';

let server;
beforeAll(async () => {
  server = await anyPostgres();
});
afterAll(() => server.stop());

async function onPostgres() {
  const other = await (await emptyPostgres(server.url)).connect();
  const pool = poolOn(server.url);
  const tokens = tokensOn(postgresStore(pool));
  await tokens.create();
  const query = vi.spyOn(pg.Client.prototype, 'query');
  onTestFinished(() => query.mockRestore());
  return {
    tokens,
    other,
    commits: () => query.mock.calls.splice(0).filter(([sent]) => /^WITH/.test(sent.text ?? sent)).length,
  };
}

const onSqlite = (Database) => async () => {
  const database = emptySqlite(Database);
  const [app, other] = [await database.connect(), await database.connect()];
  const tokens = tokensOn(app.store());
  await tokens.diagnose();
  const exec = vi.spyOn(app.handle, 'exec');
  return { tokens, app, other, commits: () => exec.mock.calls.splice(0).filter(([text]) => text === 'COMMIT').length };
};

const SQLITES = Object.entries(sqliteDrivers()).map(([name, Database]) => [name, onSqlite(Database)]);
const resultOf = (spending) =>
  spending.then(
    ({ tries }) => tries,
    (error) => error.reason ?? error.code,
  );

describe.each([['Postgres', onPostgres], ...SQLITES])('%s', (_, setUp) => {
  test('the creations, spends and votes of one turn each share a commit', async () => {
    const { tokens, commits } = await setUp();
    const made = await times(40, (index) => tokens.tries(41).with(index));
    expect(commits()).toBe(1);
    const spent = await times(40, (index) => tokens.consumeOrFail(made[index].id));
    expect(commits()).toBe(1);
    expect(spent.map(({ payload }) => payload)).toEqual([...made.keys()]);
    const votes = await times(40, (index) => tokens.consumeOrFail(made[0].id, { by: `voter ${index}` }));
    expect(commits()).toBe(1);
    expect(votes.map(({ tries }) => tries)).toEqual([...made.keys()].reverse());
    expect(votes.filter(({ status }) => status === 'consumed')).toEqual([votes.at(-1)]);
  });

  test('spends of one token in a batch are each judged rightly, and each can be refunded', async () => {
    const { tokens } = await setUp();
    const { id } = await tokens.tries(7);
    await tokens.consumeOrFail(id, { by: 'ann' });
    const voters = ['ann', 'bo', 'bo', 'cy'];
    const votes = await times(4, (index) => tokens.consume(id, { by: voters[index] }));
    expect(votes.map((vote) => vote?.tries)).toEqual([undefined, 5, undefined, 4]);
    expect(await votes[1].refund()).toBe(true);

    const pairs = await times(4, () => resultOf(tokens.consumeOrFail(id, 2)));
    expect(pairs).toEqual([3, 1, 'insufficient_tries', 'insufficient_tries']);
  });

  test('of two creations of one id in a batch, one is stored', async () => {
    const { tokens } = await setUp();
    expect(await times(2, (index) => resultOf(tokens.as('twice').tries(index + 1)))).toEqual([1, 'ERR_TOKEN_EXISTS']);
  });

  test('a damaged row, or one that makes its statement fail, fails no neighbour', async () => {
    const { tokens, other } = await setUp();
    const made = await times(4, (index) => tokens.as(`t${index}`));
    await other.run("UPDATE token_action SET created_at = -1 WHERE key LIKE '%t1'");
    await other.run("UPDATE token_action SET retention = 9223372036854775807 WHERE key LIKE '%t2'");

    const results = await times(4, (index) => resultOf(tokens.consumeOrFail(made[index].id)));

    expect(results).toEqual([0, 'ERR_TOKEN_STORE_RECORD', 'ERR_TOKEN_STORE', 0]);
  });
});

test('on Postgres, a batch stores text as a lone call does, even in a table that is named like a type', async () => {
  const pool = poolOn(server.url);
  const tokens = tokensOn(postgresStore(pool, { table: 'text' }));
  const texts = ['"; DROP TABLE text; --', 'a\\b\\u0000', "l'été 🎉", '{"a":1}', 'null', 'line\u2028end'];
  const create = (text) => tokens.forever().tries(Infinity).for(text).with({ text, nul: '\0' });
  const rows = async () => (await pool.query('SELECT subject, payload, tries, expires_at, forget_at FROM "text"')).rows;

  for (const text of texts) await create(text);
  const alone = await rows();
  await pool.query('DELETE FROM "text"');
  const connect = vi.spyOn(pool, 'connect');
  await Promise.all(texts.map(create));

  expect(connect).toHaveBeenCalledTimes(1);
  expect(alone.map(({ subject }) => subject)).toEqual(texts);
  expect(await rows()).toEqual(alone);
});

test("on Postgres, a row that a transaction holds delays no neighbour, and one call's deadline is not another's", async () => {
  const { tokens, other } = await onPostgres();
  const [held, free] = await times(2, () => tokens.tries(5));
  await other.run('BEGIN');
  const inside = tokens.store(other.store());
  await Promise.all([inside.consumeOrFail(held.id), inside.as('taken')]);

  const [waiting, creating] = [tokens.consumeOrFail(held.id), resultOf(tokens.as('taken'))];
  await Promise.all([tokens.consumeOrFail(free.id), tokens.create()]);
  const store = postgresStore(poolOn(server.url));
  const [hasty, patient] = [tokensOn(store, { timeout: '1s' }), tokensOn(store)];
  await patient.diagnose();
  const [late, voting] = [
    errorOf(() => hasty.consume(held.id, { by: 'ann' })),
    patient.consumeOrFail(held.id, { by: 'bo' }),
  ];
  expect(await late).toMatchObject({ code: 'ERR_TOKEN_STORE_TIMEOUT' });
  await other.run('COMMIT');

  expect(await creating).toBe('ERR_TOKEN_EXISTS');
  expect([(await waiting).tries, (await voting).tries].sort()).toEqual([2, 3]);
  expect((await tokens.find(held.id)).tries).toBe(2);
});

test('on Postgres, a spend that shares its loads with later calls is decided at its own time', async () => {
  await emptyPostgres(server.url);
  await spendJustBeforeHoldLapses(postgresStore(poolOn(server.url)));
});

describe.each(SQLITES)('%s', (_, setUp) => {
  test("a spend that was asked for before the app's BEGIN is not undone by its ROLLBACK", async () => {
    const { tokens, app } = await setUp();
    const { id } = await tokens.tries(3);

    const before = tokens.consumeOrFail(id);
    app.handle.exec('BEGIN');
    await tokens.consumeOrFail(id);
    expect(await isWaiting(before)).toBe(true);
    app.handle.exec('ROLLBACK');

    expect([(await before).tries, (await tokens.find(id)).tries]).toEqual([2, 2]);
  });

  test('a burst lets the event loop turn', async () => {
    const { tokens } = await setUp();
    let made = 0;
    const burst = times(1000, () => tokens.create().then(() => made++));
    await new Promise(setImmediate);
    expect(made).toBeLessThan(500);
    await burst;
  });
});

test('on a SQLite URL, close() lets the changes of its own turn commit', async () => {
  const tokens = tokensOn(emptySqlite().url);
  const { id } = await tokens.tries(3);

  const spends = times(2, () => resultOf(tokens.consumeOrFail(id)));
  await tokens.close();

  expect(await spends).toEqual([2, 1]);
});
