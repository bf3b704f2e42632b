import type { Row } from '../../sql/rows.js';

/** How to send a statement through one library's database object or transaction. */
export interface Orm {
  /**
   * Something that a database object shares with all of its transactions, and with no other database. Where a
   * library's version has no such thing, each transaction checks the tables again.
   */
  readonly shared: object | undefined;
  readonly isTransaction: boolean;
  query(text: string, values: unknown[]): Promise<readonly Row[]>;
  /** The error as `pg` would throw it, or a `TransactionEnded`. It must not quote the statement's values. */
  translate(error: Error): Error;
  /** For a library that would send a statement after its transaction has ended. */
  readonly whileOpen?: (<T>(send: () => Promise<T>) => Promise<T>) | undefined;
}

export class TransactionEnded extends Error {
  readonly code = 'ERR_TRANSACTION_ENDED';

  constructor() {
    super(
      'The transaction given to postgresStore() has ended, by a commit, a rollback or its time limit. ' +
        'Await every call inside it, and afterwards look the token up through your ordinary store.',
    );
  }
}

export const notPostgres = (library: string): TypeError =>
  new TypeError(`postgresStore() was given ${library} on another database than Postgres.`);
