import KeyvPostgres from '@keyv/postgres';
import { Keyv } from 'keyv';
import { keyvStore } from 'token-action/stores/keyv';
import { postgresStore } from 'token-action/stores/postgres';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { errorOf, times } from '../support/observe.js';
import { startPgbouncer } from '../support/pgbouncer.js';
import { queryOnce, startPostgres } from '../support/postgres-server.js';
import { eventually } from '../support/processes.js';
import { emptyPostgres, poolOn, tokensOn } from '../support/sql-databases.js';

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

const count = async (where) =>
  (await queryOnce(server.url, `SELECT FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND ${where}`)).rowCount;
const isQuiet = async () => (await count("backend_type = 'client backend' AND state <> 'idle'")) === 0;

const keyvOn = (uri) => keyvStore(new Keyv(new KeyvPostgres({ uri, idleTimeoutMillis: 50 })));

describe.each([
  ['a URL', () => `${server.url}?application_name=app`],
  ["the app's pool", () => postgresStore(poolOn(server.url, { application_name: 'app' }))],
  ['PgBouncer', () => `${pooler.url}?application_name=app`],
  ['Keyv', () => keyvOn(`${server.url}?application_name=app`), 'keyv_token_action'],
])('on %s', (_, makeStore, table = 'token_action') => {
  async function setUp(hold) {
    const holder = await (await emptyPostgres(server.url)).connect();
    const tokens = tokensOn(makeStore(), { timeout: '400ms' });
    const calm = tokensOn(holder.store({ table }));
    const ids = (await times(12, () => calm.tries(50))).map(({ id }) => id);
    await eventually(() => tokens.find(ids[0]).catch(() => null), 'a first call');
    await holder.run(`BEGIN; ${hold}`);
    const triesLeft = async () => {
      await holder.run('ROLLBACK');
      await eventually(isQuiet, 'Postgres to finish');
      return (await Promise.all(ids.map((id) => calm.find(id)))).map(({ tries }) => tries);
    };
    return { tokens, ids, triesLeft };
  }

  test.each([
    ['rows', `SELECT FROM ${table} FOR UPDATE`],
    ['the table', `LOCK ${table}`],
  ])('spends that time out behind a lock on %s cost no try, and leave no backends behind', async (_, hold) => {
    const { tokens, ids, triesLeft } = await setUp(hold);
    for (let wave = 0; wave < 3; wave++) {
      const errors = await times(24, (index) =>
        errorOf(() => tokens.consume(ids[index % 12], index % 3 ? 1 : { by: `${wave} ${index}` })),
      );
      expect(new Set(errors.map(({ code }) => code))).toEqual(new Set(['ERR_TOKEN_STORE_TIMEOUT']));
    }
    expect(await count("application_name = 'app' AND state <> 'idle'")).toBeLessThanOrEqual(10);
    expect(await triesLeft()).toEqual(Array(12).fill(50));
  });
});

test('a spend that timed out waiting for a row is known to have spent nothing', async () => {
  const holder = await (await emptyPostgres(server.url)).connect();
  const store = postgresStore(poolOn(server.url));
  const { id } = await tokensOn(store).create();
  await holder.run('BEGIN; SELECT FROM token_action FOR UPDATE');

  const error = await errorOf(() => tokensOn(store, { timeout: '1s' }).consume(id));

  expect(error).toMatchObject({ code: 'ERR_TOKEN_STORE_TIMEOUT', outcome: 'not_applied' });
});

test("a change is applied whatever the server's clock says, also once that has been set", async () => {
  const admin = await (await emptyPostgres(server.url)).connect();
  const setClock = (shift) =>
    admin.run(`CREATE OR REPLACE FUNCTION public.clock_timestamp() RETURNS timestamptz LANGUAGE sql
      AS $$ SELECT pg_catalog.clock_timestamp() + interval '${shift}' $$`);
  const tokens = tokensOn(postgresStore(poolOn(server.url, { options: '-c search_path=public,pg_catalog' })));

  await setClock('-3 hours');
  const { id } = await tokens.tries(2);
  await setClock('5 hours');

  expect((await tokens.consumeOrFail(id)).tries).toBe(1);
});

describe.each(['repeatable read', 'serializable'])('with default_transaction_isolation at %s', (level) => {
  const url = () =>
    `${server.url}?options=${encodeURIComponent(`-c default_transaction_isolation=${level.replace(' ', '\\ ')}`)}`;
  const client = async () => {
    const connection = await (await emptyPostgres(url())).connect();
    return connection.store();
  };

  test.each([
    ['pools', () => postgresStore(poolOn(url()))],
    ['Keyv', (index) => keyvOn(`${url()}&application_name=keyv${index}`)],
    ['clients outside a transaction', client],
  ])('racing voters on %s all count', async (_, makeStore) => {
    await emptyPostgres(server.url);
    const apps = [];
    for (let index = 0; index < 5; index++) apps.push(tokensOn(await makeStore(index)));
    const { id } = await apps[0].tries(60);

    await times(5, async (app) => {
      for (let voter = 0; voter < 10; voter++) await apps[app].consumeOrFail(id, { by: `${app} ${voter}` });
    });

    expect((await apps[0].find(id)).tries).toBe(10);
  });

  test("inside the app's transaction the conflict is the app's to handle", async () => {
    const app = await (await emptyPostgres(url())).connect();
    const tokens = tokensOn(server.url);
    const { id } = await tokens.tries(3);
    await app.run('BEGIN; SELECT FROM token_action');
    await tokens.consumeOrFail(id);

    const error = await errorOf(() => tokens.store(app.store()).consume(id));

    expect(error).toMatchObject({ outcome: 'not_applied', cause: { code: '40001' } });
  });

  test("a spend that lost a conflict is not repeated after the app's ROLLBACK", async () => {
    const app = await (await emptyPostgres(url())).connect();
    const tokens = tokensOn(server.url);
    const inside = tokens.store(app.store());
    const { id } = await tokens.tries(3);
    await app.run('BEGIN');
    await inside.find(id);
    await tokens.consumeOrFail(id);

    const losing = errorOf(() => inside.consume(id));
    await new Promise(setImmediate);
    await app.run('ROLLBACK');

    expect(await losing).toMatchObject({ outcome: 'not_applied', cause: { code: '40001' } });
    expect((await tokens.find(id)).tries).toBe(2);
  });

  test('spends that wait behind the one that aborts their transaction do not outlive its ROLLBACK', async () => {
    const app = await (await emptyPostgres(url())).connect();
    const tokens = tokensOn(server.url);
    const inside = tokens.store(app.store());
    const ids = (await times(4, () => tokens.tries(3))).map(({ id }) => id);
    await app.run('BEGIN');
    await inside.find(ids[0]);
    await tokens.consumeOrFail(ids[0]);

    const spends = ids.map((id) => inside.consume(id));
    await Promise.all(spends).catch(() => app.run('ROLLBACK'));
    await Promise.allSettled(spends);

    expect(await times(4, async (index) => (await tokens.find(ids[index])).tries)).toEqual([2, 3, 3, 3]);
    expect((await inside.consumeOrFail(ids[1])).tries).toBe(2);
  });
});

test('a change on a pool is repeated after each deadlock that it loses', async () => {
  const admin = await (await emptyPostgres(server.url)).connect();
  const tokens = tokensOn(postgresStore(poolOn(server.url)));
  const { id } = await tokens.tries(3);
  await admin.run(`CREATE SEQUENCE attempts; CREATE FUNCTION lose() RETURNS trigger LANGUAGE plpgsql
    AS $$ BEGIN IF nextval('attempts') < 5 THEN RAISE SQLSTATE '40P01'; END IF; RETURN NEW; END $$;
    CREATE TRIGGER lose BEFORE UPDATE ON token_action FOR EACH ROW EXECUTE FUNCTION lose()`);

  expect((await tokens.consumeOrFail(id)).tries).toBe(2);
});

test.each([
  ['55P03', 'not_applied'],
  ['57014', 'not_applied'],
  ['40003', 'unknown'],
  ['08006', 'unknown'],
  ['57P01', 'unknown'],
])('SQLSTATE %s is %s, whatever the severity is called', async (code, outcome) => {
  const app = await (await emptyPostgres(server.url)).connect();
  const translated = (error) => Promise.reject(Object.assign(error, { severity: 'FEHLER' }));
  const tokens = tokensOn(postgresStore({ query: (...args) => app.handle.query(...args).catch(translated) }));
  const { id } = await tokens.create();
  await app.run(`CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE SQLSTATE '${code}'; END $$;
    CREATE TRIGGER fail BEFORE UPDATE ON token_action EXECUTE FUNCTION fail()`);

  expect(await errorOf(() => tokens.consume(id))).toMatchObject({ outcome, cause: { code } });
});
