import { join } from 'node:path';
import { testStore } from 'token-action/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { emptyOrm, openFor } from '../support/orm-databases.js';
import { ENDED, testOrm } from '../support/orm-rules.js';
import { anyPostgres, queryOnce, startPostgres } from '../support/postgres-server.js';
import { emptyPostgres, tokensOn } from '../support/sql-databases.js';
import { testTables } from '../support/sql-table-rules.js';
import { testTransactions } from '../support/sql-transaction-rules.js';
import { installStack } from '../support/stacks.js';
import { typeErrors } from '../support/typescript.js';

const NAMES = ['Drizzle on node-postgres', 'Drizzle on postgres.js', 'Prisma', 'Kysely', 'Knex', 'postgres.js'];

let server;
let stack;
let app;
beforeAll(async () => {
  [server, stack] = await Promise.all([anyPostgres(), installStack('test/stacks/orms')]);
  // Unless it is named a migration engine, Prisma downloads one. Generating a client does not run it.
  await stack.exec('node_modules/.bin/prisma', ['generate'], { PRISMA_SCHEMA_ENGINE_BINARY: '/usr/bin/false' });
  app = await import(join(stack.folder, 'libraries.js'));
});
afterAll(() => Promise.all([server?.stop(), stack?.remove()]));

describe.each([...NAMES, 'postgres.js 3'])('%s', (name) => {
  const library = () => app.LIBRARIES[name];
  const empty = () => emptyOrm(library(), app.postgresStore, server.url);

  describe('conformance', () => {
    let db;
    beforeAll(async () => {
      await emptyPostgres(server.url);
      db = library().open(server.url);
      return () => library().close(db);
    });
    testStore(() => app.postgresStore(db), test);
  });
  describe('transactions', () => testTransactions(empty));
  describe('tables', () => testTables(empty));
  testOrm(() => ({ library: library(), postgresStore: app.postgresStore, url: server.url }), {
    noticesEnd: name !== 'postgres.js 3',
    nests: name !== 'Kysely',
  });
});

test('when Postgres goes away, each library gives an error that says why, and no "not found"', async () => {
  const doomed = await startPostgres();
  const views = NAMES.map((name) => tokensOn(app.postgresStore(openFor(app.LIBRARIES[name], doomed.url))));
  const { id } = await views[0].create();
  for (const tokens of views) await tokens.find(id);
  await doomed.stop();

  for (const tokens of views) {
    await expect(tokens.consume(id)).rejects.toThrow(/^The token store (failed: \w.*(conn|reach)|did not answer)/i);
  }
});

test.each(NAMES)("%s names a schema that is missing, or forgotten on a transaction's store", async (name) => {
  await emptyPostgres(server.url);
  const library = app.LIBRARIES[name];
  const db = openFor(library, server.url);
  const tokens = tokensOn(app.postgresStore(db, { schema: 'apart' }));
  await expect(tokens.create()).rejects.toThrow('The schema "apart" does not exist');
  await queryOnce(server.url, 'CREATE SCHEMA apart');
  onTestFinished(() => queryOnce(server.url, 'DROP SCHEMA apart CASCADE'));
  const { id } = await tokens.create();

  const forgetful = library.transaction(db, (tx) => tokens.store(app.postgresStore(tx)).consume(id));

  await expect(forgetful).rejects.toThrow('postgresStore(tx, { schema: "apart" })');
});

test("a transaction past Prisma's time limit has ended", async () => {
  await emptyPostgres(server.url);
  const prisma = openFor(app.LIBRARIES.Prisma, server.url);
  const tokens = tokensOn(app.postgresStore(prisma));
  const { id } = await tokens.create();

  const slow = async (tx) => {
    await queryOnce(server.url, 'SELECT pg_sleep(0.2)');
    return tokens.store(app.postgresStore(tx)).consume(id);
  };

  await expect(prisma.$transaction(slow, { timeout: 1, maxWait: 60_000 })).rejects.toMatchObject(ENDED);
});

test("Kysely's controlled transaction rolls back to a savepoint, and ends", async () => {
  await emptyPostgres(server.url);
  const db = openFor(app.LIBRARIES.Kysely, server.url);
  const tokens = tokensOn(app.postgresStore(db));
  const { id } = await tokens.tries(5);
  const trx = await db.startTransaction().execute();
  const view = tokens.store(app.postgresStore(trx));

  await view.consumeOrFail(id);
  await trx.savepoint('step').execute();
  await view.consumeOrFail(id, 2);
  await trx.rollbackToSavepoint('step').execute();
  await trx.commit().execute();

  await expect(view.consume(id)).rejects.toMatchObject(ENDED);
  expect((await tokens.find(id)).tries).toBe(4);
});

test('an ORM on another database is refused at once', () => {
  const others = {
    Drizzle: app.drizzleOnSqlite(() => {}),
    Kysely: new app.Kysely({ dialect: new app.SqliteDialect({}) }),
    Knex: app.knex({ client: 'mysql' }),
  };
  for (const [name, db] of Object.entries(others)) {
    expect(() => app.postgresStore(db)).toThrow(`given ${name} on a database other than Postgres`);
  }
});

describe('the guide', () => {
  const FILES = ['drizzle', 'prisma', 'kysely', 'knex', 'postgres-js'].map((name) => `with-${name}.ts`);

  test("compiles against each library's own types", async () => {
    const imports = [...FILES, 'types.ts'].map((file) => `import '../${file}';`).join('\n');
    const options = { parent: stack.folder, allowImportingTsExtensions: true };

    expect(await typeErrors({ 'all.ts': imports }, options)).toBe('');
  });

  test.each(FILES)('%s commits a seat and its guest together, or neither', async (file) => {
    await emptyPostgres(server.url);
    await queryOnce(server.url, 'CREATE TABLE guests (name TEXT PRIMARY KEY, team INT NOT NULL)');
    process.env.DATABASE_URL = server.url;
    const { invites, accept, close } = await import(join(stack.folder, file));
    const { id } = await invites.tries(2).with({ team: 420 });

    await accept(id, 'ann');
    await expect(accept(id, 'ann')).rejects.toThrow();
    await accept(id, 'bob');
    await expect(accept(id, 'cyd')).rejects.toMatchObject({ reason: 'consumed' });
    await close();

    expect((await queryOnce(server.url, 'SELECT * FROM guests ORDER BY name')).rows).toEqual([
      { name: 'ann', team: 420 },
      { name: 'bob', team: 420 },
    ]);
  });

  test('is right that db.$client spends outside the transaction', async () => {
    await emptyPostgres(server.url);
    const db = openFor(app.LIBRARIES['Drizzle on node-postgres'], server.url);
    const tokens = tokensOn(app.postgresStore(db));
    const { id } = await tokens.tries(2);

    const failing = db.transaction(async (tx) => {
      await tokens.store(app.postgresStore(db.$client)).consumeOrFail(id);
      tx.rollback();
    });

    await expect(failing).rejects.toThrow('Rollback');
    expect((await tokens.find(id)).tries).toBe(1);
  });
});
