import type { Store } from '../contract/store.js';
import type { Row } from '../sql/rows.js';
import type { TableOptions } from '../sql/schema.js';
import { type Bound, batchStore } from '../sqlite/batch-store.js';
import { isD1Session } from '../sqlite/cloudflare.js';
import { named } from '../wrapping/intercept.js';

/** A Worker's binding to a D1 database. */
export interface D1Binding {
  prepare(text: string): { bind(...values: unknown[]): unknown };
  batch(statements: never[]): Promise<{ results: unknown[] }[]>;
  exec(text: string): unknown;
}

export type D1StoreOptions = TableOptions;

/**
 * Keeps tokens in Cloudflare D1, exactly across all Workers that are bound to the database.
 *
 * @example
 * const tokens = createTokens({ store: d1Store(env.DB) });
 */
export function d1Store(database: D1Binding, options: D1StoreOptions = {}): Store {
  if (isD1Session(database)) {
    throw new TypeError(
      'd1Store() takes the binding itself, as in d1Store(env.DB). A session may read from a replica, ' +
        'where a revoked token is still alive.',
    );
  }
  if (typeof database?.prepare !== 'function' || typeof database.batch !== 'function') {
    throw new TypeError(
      'd1Store() takes a D1 binding, as in d1Store(env.DB). Check its name under d1_databases in the Wrangler configuration.',
    );
  }

  async function batch(statements: readonly Bound[]): Promise<Row[]> {
    const prepared = statements.map(({ text, values }) => database.prepare(text).bind(...values));
    return (await database.batch(prepared as never[])).flatMap(({ results }) => results) as Row[];
  }
  return named('d1', batchStore({ owner: database, joinsTransactions: false, batch }, options));
}
