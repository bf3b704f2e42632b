import { postgresSchema, postgresStore } from 'token-action/stores/postgres';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { errorOf } from '../support/observe.js';
import { queryOnce, startPostgres } from '../support/postgres-server.js';
import { poolOn, tokensOn } from '../support/sql-databases.js';

const TABLES = ['token_action', 'token_action_actors', 'token_action_schema'];

let server;
const admin = (text) => queryOnce(server.url, text);
const urlOf = (role) => server.url.replace('postgres@', `${role}@`);
const follow = (advice) => admin(advice.split('run: ').at(-1));

beforeAll(async () => {
  server = await startPostgres({});
  await admin('CREATE ROLE anon LOGIN; CREATE ROLE authenticated LOGIN; CREATE ROLE app LOGIN');
});
afterAll(() => server.stop());

beforeEach(() =>
  admin(`DROP SCHEMA IF EXISTS public, private CASCADE; CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO PUBLIC;
    ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON TABLES TO anon, authenticated, app`),
);

async function expectWorking(tokens) {
  expect(await tokens.consume((await tokens.create()).id, { by: 'ann' })).not.toBeNull();
  expect(await tokens.find('unknown')).toBeNull();
  expect(await tokens.diagnose()).toEqual([]);
}

describe("the roles of a host's public API", () => {
  async function expectClosed() {
    for (const role of ['anon', 'authenticated']) {
      for (const table of TABLES) {
        await expect(queryOnce(urlOf(role), `SELECT FROM ${table}`)).rejects.toThrow('permission denied');
        await expect(queryOnce(urlOf(role), `DELETE FROM ${table}`)).rejects.toThrow('permission denied');
      }
    }
  }

  test.each([
    ['on first use', () => tokensOn(server.url).create()],
    ['by a migration', () => admin(postgresSchema())],
  ])("cannot reach tables that were made %s, and the app's role can", async (_, make) => {
    await admin('ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT ON TABLES TO PUBLIC');
    await make();

    await expectClosed();
    await expectWorking(tokensOn(urlOf('app')));
  });

  test('keep a later grant, which diagnose reports with the statement that takes it back', async () => {
    await admin(`${postgresSchema()} GRANT ALL ON token_action TO anon; ${postgresSchema()}`);
    const warnings = await tokensOn(server.url).diagnose();
    expect(warnings).toEqual([expect.stringContaining('open to anon, so')]);

    await follow(warnings[0]);
    await expectClosed();
  });

  test('are not reported where row-level security keeps them out', async () => {
    await admin(
      `${postgresSchema()} GRANT ALL ON token_action TO anon; ALTER TABLE token_action ENABLE ROW LEVEL SECURITY`,
    );
    await expectWorking(tokensOn(server.url));

    await admin('CREATE POLICY everyone ON token_action USING (true)');
    expect(await tokensOn(server.url).diagnose()).toEqual([expect.stringContaining('open to anon')]);
  });
});

describe('row-level security', () => {
  const secure = (tables) => admin(tables.map((table) => `ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY`).join(';'));
  const HIDDEN = {
    outcome: 'not_applied',
    message: expect.stringContaining('hides the rows of the token tables from the role app'),
  };

  test.each([[['token_action']], [TABLES]])('on %j is an error that says how to mend it', async (tables) => {
    const { id } = await tokensOn(server.url).for('ann');
    await secure(tables);
    const tokens = tokensOn(urlOf('app'));

    for (const call of [() => tokens.find(id), () => tokens.consume(id), () => tokens.revoke(id)]) {
      expect(await errorOf(call)).toMatchObject(HIDDEN);
    }
    await expect(tokens.list({ subject: 'ann' })).rejects.toMatchObject(HIDDEN);
    const error = await errorOf(() => tokens.create());
    expect(error).toMatchObject(HIDDEN);

    await follow(error.message);
    expect(await tokens.find(id)).not.toBeNull();
    await expectWorking(tokens);
  });

  test('is noticed when it is turned on under a running app', async () => {
    const { id } = await tokensOn(server.url).create();
    const tokens = tokensOn(urlOf('app'));
    await tokens.findOrFail(id);
    await secure(TABLES);

    await expect(tokens.find(id)).rejects.toMatchObject(HIDDEN);
    expect(await tokens.diagnose()).toEqual([HIDDEN.message]);
  });

  test.each(['TO anon USING (true)', 'USING (false)', 'FOR SELECT USING (true)'])(
    'with a policy %s does not let a revocation pass for done',
    async (policy) => {
      const { id } = await tokensOn(server.url).create();
      await secure(['token_action']);
      await admin(`CREATE POLICY p ON token_action ${policy}`);

      await expect(tokensOn(urlOf('app')).revoke(id)).rejects.toMatchObject(HIDDEN);
    },
  );

  test('with a policy that admits the role changes nothing', async () => {
    await admin(`${postgresSchema()} CREATE POLICY p ON token_action USING (current_user = 'app')`);
    await secure(['token_action']);
    await expectWorking(tokensOn(urlOf('app')));
  });
});

describe('a schema', () => {
  test.each([
    [
      'the option',
      () => postgresStore(poolOn(urlOf('app'), { connectionTimeoutMillis: 30_000 }), { schema: 'private' }),
    ],
    ['the search path', () => `${urlOf('app')}?options=-c%20search_path%3Dprivate`],
  ])('that %s names and that does not exist is said not to', async (_, store) => {
    const tokens = tokensOn(store());
    const { message } = await errorOf(() => tokens.create());
    expect(message).toMatch(/The schema "?private"? does not exist/);
    expect(message).not.toContain('GRANT');

    await follow(message);
    await expectWorking(tokens);
  });

  test.each(['app', 'postgres'])("that %s forgets on a transaction's store is named", async (role) => {
    await admin('CREATE SCHEMA private AUTHORIZATION app');
    const pool = poolOn(urlOf(role));
    const tokens = tokensOn(postgresStore(pool, { schema: 'private' }));
    const { id } = await tokens.create();
    const client = await pool.connect();
    onTestFinished(() => client.release(true));
    await client.query('BEGIN');

    const { message } = await errorOf(() => tokens.store(postgresStore(client)).consume(id));

    expect(message).toContain('postgresStore(tx, { schema: "private" })');
    expect(message).not.toContain('GRANT');
    expect(await tokens.store(postgresStore(client, { schema: 'private' })).consume(id)).not.toBeNull();
  });
});
