import type { Row } from '../../sql/rows.js';
import { notPostgres, type Orm } from './orm.js';
import { watchTransaction } from './pg-transaction.js';
import { translatePostgresJs } from './postgres-js.js';

/** A Drizzle database on Postgres, or its transaction. */
export interface DrizzleDatabase {
  execute(query: never): PromiseLike<unknown>;
  refreshMaterializedView(view: never): unknown;
}

interface Internals {
  readonly dialect?: object;
  readonly session?: { readonly client?: object };
}

export function drizzle(db: DrizzleDatabase): Orm {
  if (typeof db.refreshMaterializedView !== 'function') throw notPostgres('Drizzle');
  const { dialect, session } = db as Internals;
  const isTransaction = 'rollback' in db;

  return {
    shared: dialect,
    isTransaction,
    async query(sql, params) {
      const wrapper = { getSQL: () => ({ toQuery: () => ({ sql, params }) }) };
      // then() sends at once, where await alone would let the app's COMMIT get in first.
      return db.execute(wrapper as never).then((result) => (result as { rows?: Row[] }).rows ?? (result as Row[]));
    },
    // Drizzle's own error lists the values, and has the driver's as its cause.
    translate: (error) => translatePostgresJs('params' in error && error.cause instanceof Error ? error.cause : error),
    whileOpen: isTransaction ? watchTransaction(db, session?.client) : undefined,
  };
}
