import LibsqlPromise from 'libsql/promise';
import pg from 'pg';
import { postgresStore } from 'token-action/stores/postgres';
import { sqliteStore } from 'token-action/stores/sqlite';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { sqliteDrivers } from '../support/backends.js';
import { anyPostgres } from '../support/postgres-server.js';
import { poolOn, tokensOn } from '../support/sql-databases.js';

const BuiltIn = sqliteDrivers()['node:sqlite'];

let server;
beforeAll(async () => {
  server = await anyPostgres();
});
afterAll(() => server.stop());

test('libsql/promise is refused by name', () => {
  expect(() => sqliteStore(new LibsqlPromise(':memory:'))).toThrow(/libsql\/promise.*from 'libsql'/);
});

const hasReturnArrays =
  BuiltIn && Array.isArray(new BuiltIn(':memory:', { returnArrays: true }).prepare('SELECT 1').get());

test.runIf(hasReturnArrays)('returnArrays is refused by name, also on a database that is opened later', async () => {
  expect(() => sqliteStore(new BuiltIn(':memory:', { returnArrays: true }))).toThrow(/without returnArrays/);

  const later = new BuiltIn(':memory:', { returnArrays: true, open: false });
  const tokens = tokensOn(sqliteStore(later));
  later.open();
  await expect(tokens.create()).rejects.toThrow(/without returnArrays/);
});

const parsing = (type, parse) => ({
  types: { getTypeParser: (oid, format) => (oid === type ? parse : pg.types.getTypeParser(oid, format)) },
});

test.each([
  ['binary', { binary: true }, /binary: true/],
  ['a parser that leaves booleans as text', parsing(pg.types.builtins.BOOL, String), /parser.*types/],
  ['a parser that cuts large numbers', parsing(pg.types.builtins.INT8, (text) => text | 0), /parser.*types/],
])('a pg pool with %s is refused by name, before it stores anything', async (_, config, advice) => {
  const store = postgresStore(poolOn(server.url, config), { table: 'refused' });
  await expect(tokensOn(store).create()).rejects.toMatchObject({
    outcome: 'not_applied',
    message: expect.stringMatching(advice),
  });
  expect((await poolOn(server.url).query("SELECT to_regclass('refused') AS found")).rows).toEqual([{ found: null }]);
});

test.each([BigInt, Number])('a pg pool that reads bigint with %o works', async (parse) => {
  const tokens = tokensOn(postgresStore(poolOn(server.url, parsing(pg.types.builtins.INT8, parse))));
  expect((await tokens.consume((await tokens.tries(3)).id)).tries).toBe(2);
});

test('an object whose query() does not answer as pg does is told what the store takes', async () => {
  const pool = poolOn(server.url);
  const bare = { query: async (text, values) => (await pool.query(text, values)).rows };
  await expect(tokensOn(postgresStore(bare)).create()).rejects.toMatchObject({
    outcome: 'not_applied',
    message: expect.stringMatching(/does not return \{ rows \}.*pg Pool/),
  });
});
