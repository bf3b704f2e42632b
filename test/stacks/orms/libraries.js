// Each library behind one interface. `open(url)` gives its database object, and `custom(url)` gives one with the
// settings that change its rows or wrap its calls.

import { PrismaPg } from '@prisma/adapter-pg';
import { sql } from 'drizzle-orm';
import { drizzle as onPg } from 'drizzle-orm/node-postgres';
import { withReplicas } from 'drizzle-orm/pg-core';
import { drizzle as onPostgresJs } from 'drizzle-orm/postgres-js';
import knex from 'knex';
import { CamelCasePlugin, CompiledQuery, Kysely, ParseJSONResultsPlugin, PostgresDialect } from 'kysely';
import pg from 'pg';
import postgres from 'postgres';
import postgres3 from 'postgres3';
import { PrismaClient } from './generated/client.ts';

export { drizzle as drizzleOnSqlite } from 'drizzle-orm/sqlite-proxy';
export { Kysely, SqliteDialect } from 'kysely';
export { postgresStore } from 'token-action/stores/postgres';
export { knex };

const pool = (connectionString, config) => new pg.Pool({ connectionString, ...config }).on('error', () => {});
const QUIET = { onnotice() {} };

const DRIZZLE = {
  transaction: (db, work) => db.transaction(work),
  nested: (tx, work) => tx.transaction(work),
  run: (db, text) => db.execute(sql.raw(text)),
  close: (db) => (db.$primary ?? db).$client.end(),
};

const postgresJs = (connect) => ({
  open: (url) => connect(url, QUIET),
  custom: (url) => connect(url, { ...QUIET, transform: connect.pascal, types: { bigint: connect.BigInt } }),
  transaction: (db, work) => db.begin(work),
  nested: (tx, work) => tx.savepoint(work),
  run: (db, text) => db.unsafe(text),
  close: (db) => db.end({ timeout: 1 }),
});

const kysely = (url, plugins) => new Kysely({ dialect: new PostgresDialect({ pool: pool(url) }), plugins });
const prisma = (url) => new PrismaClient({ adapter: new PrismaPg({ connectionString: url }) });
const knexOn = (url, config) => knex({ client: 'pg', connection: url, log: { warn() {} }, ...config });

const camelCase = (row) =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [postgres.toCamel(name), value]));

export const LIBRARIES = {
  'Drizzle on node-postgres': {
    ...DRIZZLE,
    open: (url) => onPg(pool(url)),
    custom: (url) => withReplicas(onPg(pool(url), { casing: 'snake_case' }), [onPg.mock()]),
  },
  'Drizzle on postgres.js': {
    ...DRIZZLE,
    open: (url) => onPostgresJs(postgres(url, QUIET)),
    custom: (url) => onPostgresJs(postgres(url, { ...QUIET, transform: postgres.camel })),
  },
  Prisma: {
    open: prisma,
    custom: (url) => prisma(url).$extends({ query: { $allOperations: ({ args, query }) => query(args) } }),
    transaction: (db, work) => db.$transaction(work, { maxWait: 60_000, timeout: 120_000 }),
    nested: (tx, work) => tx.$transaction(work),
    run: (db, text) => db.$executeRawUnsafe(text),
    close: (db) => db.$disconnect(),
  },
  Kysely: {
    open: kysely,
    custom: (url) => kysely(url, [new CamelCasePlugin(), new ParseJSONResultsPlugin()]),
    transaction: (db, work) => db.transaction().execute(work),
    run: (db, text) => db.executeQuery(CompiledQuery.raw(text)),
    close: (db) => db.destroy(),
  },
  Knex: {
    open: knexOn,
    custom: (url) =>
      knexOn(url, { postProcessResponse: (result) => ({ ...result, rows: result.rows.map(camelCase) }) }),
    transaction: (db, work) => db.transaction(work),
    nested: (tx, work) => tx.transaction(work),
    run: (db, text) => db.raw(text),
    close: (db) => db.destroy(),
  },
  'postgres.js': postgresJs(postgres),
  'postgres.js 3': postgresJs(postgres3),
};
