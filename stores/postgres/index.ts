import type { Store } from '../contract/store.js';
import { tablesOf } from '../sql/schema.js';
import { type PostgresClient, type PostgresPool, sessionOn } from './session.js';
import { type PostgresStoreOptions, postgresStoreOn } from './store.js';
import { schemaScript } from './tables.js';

export { SCHEMA_VERSION } from '../sql/schema.js';
export type { PostgresClient, PostgresPool, PostgresStoreOptions };

/** The SQL that makes the tables, for an app that runs its own migrations. */
export function postgresSchema(options: PostgresStoreOptions = {}): string {
  return schemaScript(tablesOf(options));
}

/**
 * Keeps tokens in Postgres 13 or later, exactly across processes. On a client that is inside `BEGIN`, every change
 * is part of that transaction. The pool or client stays yours to close.
 *
 * @example
 * const tokens = createTokens({ store: postgresStore(pool) });
 * const invite = await tokens.store(postgresStore(client)).consumeOrFail(id);
 */
export function postgresStore(poolOrClient: PostgresPool | PostgresClient, options: PostgresStoreOptions = {}): Store {
  if (typeof poolOrClient?.query !== 'function') {
    throw new TypeError(
      "postgresStore() takes a pg Pool or Client. A URL goes in createTokens({ store: 'postgres://…' }).",
    );
  }
  return postgresStoreOn(sessionOn(poolOrClient), options);
}
