import type { Store } from '../contract/store.js';
import { tablesOf } from '../sql/schema.js';
import { withDiagnosis } from '../wrapping/intercept.js';
import { ormSession } from './orm-session.js';
import { ormOf, type PostgresOrm } from './orms.js';
import type { PostgresClient } from './query.js';
import { type PostgresPool, type Session, sessionOn } from './session.js';
import { type PostgresStoreOptions, postgresStoreOn } from './store.js';
import { schemaScript } from './tables.js';

export { SCHEMA_VERSION } from '../sql/schema.js';
export type { PostgresClient, PostgresOrm, PostgresPool, PostgresStoreOptions };

/** Returns the SQL that creates the tables, for an app that runs its own migrations. */
export function postgresSchema(options: PostgresStoreOptions = {}): string {
  return schemaScript(tablesOf(options));
}

const isPg = (database: unknown): database is PostgresPool | PostgresClient =>
  typeof Object(database).query === 'function';

function sessionFor(database: PostgresPool | PostgresClient | PostgresOrm): Session | undefined {
  if (isPg(database)) return sessionOn(database);
  const orm = ormOf(database);
  return orm && ormSession(database, orm);
}

/** Drizzle is the only supported ORM that exposes its pool. */
function warningsOnPool(database: object): string[] {
  const pool = Object(isPg(database) ? database : Object(database).$client);
  if (typeof pool.totalCount !== 'number' || !pool.options || pool.options.connectionTimeoutMillis) return [];
  return [
    'The pg Pool has no connectionTimeoutMillis: attempts to reach an unreachable server can fill the pool for minutes. ' +
      'Create the pool with { connectionTimeoutMillis: 5000 }.',
  ];
}

/**
 * Stores tokens in Postgres 13 or later. Counts are exact across processes. Given an ORM's transaction, or a client
 * inside `BEGIN`, every change joins that transaction. `tokens.close()` does not close the connections.
 *
 * @example
 * const tokens = createTokens({ store: postgresStore(pool) });
 * await db.transaction((tx) => tokens.store(postgresStore(tx)).consumeOrFail(id));
 */
export function postgresStore(
  database: PostgresPool | PostgresClient | PostgresOrm,
  options: PostgresStoreOptions = {},
): Store {
  const session = sessionFor(database);
  if (session) return withDiagnosis(postgresStoreOn(session, options), warningsOnPool(database));
  throw new TypeError(
    'postgresStore() takes a pg Pool or Client, or the database or transaction of Drizzle, Prisma, Kysely, Knex or ' +
      "postgres.js. A URL goes in createTokens({ store: 'postgres://…' }).",
  );
}
