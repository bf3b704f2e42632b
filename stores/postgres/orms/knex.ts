import type { Row } from '../../sql/rows.js';
import { notPostgres, type Orm, TransactionEnded } from './orm.js';

/** A Knex instance with the `pg` client, or its transaction. */
export interface KnexDatabase {
  readonly client: { readonly dialect: string; readonly config: object };
  readonly isTransaction?: boolean | undefined;
  raw(text: string): { options(options: Record<string, unknown>): PromiseLike<unknown> };
}

function translate(error: Error): Error {
  if (error.message.startsWith('Transaction query already complete')) return new TransactionEnded();
  // Knex puts the statement before the driver's message.
  error.message = error.message.replace(/^.* - /s, '');
  return error;
}

export function knex(db: KnexDatabase): Orm {
  if (db.client.dialect !== 'postgresql') throw notPostgres('Knex');

  return {
    shared: db.client.config,
    isTransaction: db.isTransaction === true,
    // Options go to the driver untouched. Knex would take a ? in a table's name for a placeholder, and log the values.
    query: async (text, values) => ((await db.raw(text).options({ text, values })) as { rows: Row[] }).rows,
    translate,
  };
}
