// Sends the store's statements through an ORM, and refuses to send them once the ORM's transaction has ended.

import type { EventEmitter } from 'node:events';
import { queuesOf } from '../scheduling/queues.js';
import type { Row } from '../sql/rows.js';
import { type PostgresClient, send } from './query.js';
import type { Session } from './session.js';

/** How to send a statement through one library's database object or transaction. */
export interface Orm {
  /**
   * An object that a database shares with all of its transactions, and with no other database. If the library's version
   * has no such object, each transaction checks the tables again.
   */
  readonly shared: object | undefined;
  readonly isTransaction: boolean;
  query(text: string, values: unknown[]): Promise<readonly Row[]>;
  /** Converts an error to what `pg` would throw, or to `TransactionEnded`. The result must not contain bound values. */
  translate(error: Error): Error;
  /** Guards a library that would otherwise send a statement after its transaction has ended. */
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

/** The most statements given to a library's pool at a time. The pool's queue would run them even after their deadline. */
const IN_FLIGHT = 64;

/** An app may have configured its library to rename columns, such as `created_at` to `createdAt`. This undoes that. */
function asStored(row: Row): Row {
  const storedName = (name: string): string => name.replace(/-|(?<=[a-z])(?=[A-Z])/g, '_').toLowerCase();
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [storedName(name), value ?? null]));
}

function clientOn(orm: Orm): PostgresClient {
  return {
    async query(text, values = []) {
      try {
        return { rows: Array.from(await orm.query(text, values), asStored) };
      } catch (error) {
        throw error instanceof Error ? orm.translate(error) : error;
      }
    },
  };
}

export function ormSession(handle: object, orm: Orm): Session {
  const client = clientOn(orm);
  const { whileOpen = (work) => work() } = orm;

  return {
    owner: orm.shared ?? handle,
    // True even for a database object, which may be a single connection, or may route statements to an open transaction.
    joinsTransactions: true,
    isInTransaction: () => orm.isTransaction,
    async query(text, values, call) {
      const work = () => whileOpen(() => send(client, text, values, call));
      try {
        return await queuesOf(handle).run('', call, work, orm.isTransaction ? 1 : IN_FLIGHT);
      } catch (error) {
        if (error instanceof TransactionEnded) call.markNotApplied();
        throw error;
      }
    },
  };
}

interface PgClient {
  readonly connection?: EventEmitter;
  readonly readyForQuery?: boolean;
  getTransactionStatus?(): string | null;
}

const IDLE = 'I';

function watch(client: PgClient, connection: EventEmitter): Orm['whileOpen'] {
  let ended = client.getTransactionStatus?.() === IDLE;
  const waiting: (() => void)[] = [];

  function onReady({ status }: { status: string }): void {
    if (status === IDLE) {
      ended = true;
      connection.off('readyForQuery', onReady).off('end', onEnd);
    }
    for (const wake of waiting.splice(0)) wake();
  }
  const onEnd = (): void => onReady({ status: IDLE });
  if (!ended) connection.on('readyForQuery', onReady).on('end', onEnd);

  return async (send) => {
    // The connection may be busy with the COMMIT, so wait until it is ready.
    while (!ended && client.readyForQuery === false) await new Promise<void>((wake) => waiting.push(wake));
    if (ended) throw new TransactionEnded();
    return send();
  };
}

const watched = new WeakMap<object, Orm['whileOpen']>();

/**
 * Drizzle on node-postgres still sends a transaction's statements after the transaction has ended. They then run outside
 * any transaction, or inside the next transaction on that connection. This watches the connection to detect the end.
 * Returns `undefined` for a client of another driver.
 */
export function watchTransaction(transaction: object, client: PgClient | undefined): Orm['whileOpen'] {
  if (typeof client?.connection?.on !== 'function') return undefined;
  if (!watched.has(transaction)) watched.set(transaction, watch(client, client.connection));
  return watched.get(transaction);
}
