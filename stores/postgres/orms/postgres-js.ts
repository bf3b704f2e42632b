import type { Row } from '../../sql/rows.js';
import { type Orm, TransactionEnded } from './orm.js';

/** The `sql` of postgres.js, or the one that `sql.begin()` or `sql.reserve()` gives. */
export interface PostgresJs {
  unsafe(text: string, values?: never[]): PromiseLike<unknown>;
  json(value: never): unknown;
}

export function translatePostgresJs(error: NodeJS.ErrnoException): Error {
  const { code, message } = error;
  const ended = code === 'TRANSACTION_ROLLED_BACK' || (code === 'UNSAFE_TRANSACTION' && message.includes('has ended'));
  return ended ? new TransactionEnded() : error;
}

export function postgresJs(sql: PostgresJs): Orm {
  return {
    // Each pool makes this function anew, and hands the same one to its transactions.
    shared: sql.json,
    isTransaction: !('reserve' in sql),
    query: async (text, values) => (await sql.unsafe(text, values as never[])) as Row[],
    translate: translatePostgresJs,
  };
}
