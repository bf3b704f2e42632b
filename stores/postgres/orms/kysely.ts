import type { Row } from '../../sql/rows.js';
import { notPostgres, type Orm, TransactionEnded } from './orm.js';

/** A `Kysely` on Postgres, or its transaction. */
export interface KyselyDatabase {
  readonly isTransaction: boolean;
  withoutPlugins(): { executeQuery(query: never): Promise<{ rows: unknown[] }> };
}

interface Internals {
  getExecutor?(): { readonly adapter: object };
}

const ENDED = /^Transaction is already (commit|roll)/;

export function kysely(db: KyselyDatabase): Orm {
  const adapter = (db as Internals).getExecutor?.().adapter;
  if (/^(Sqlite|Mysql|Mssql)/.test(adapter?.constructor.name ?? '')) throw notPostgres('Kysely');
  // A plugin may change the rows, as the one that parses JSON would the payload.
  const plain = db.withoutPlugins();

  return {
    shared: adapter,
    isTransaction: db.isTransaction,
    async query(sql, parameters) {
      const query = { kind: 'RawNode', sqlFragments: [sql], parameters: [] };
      const compiled = { sql, parameters, query, queryId: { queryId: 'token-action' } };
      return (await plain.executeQuery(compiled as never)).rows as Row[];
    },
    translate: (error) => (ENDED.test(error.message) ? new TransactionEnded() : error),
  };
}
