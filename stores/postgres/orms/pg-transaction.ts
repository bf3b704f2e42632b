// Drizzle on node-postgres lets a transaction send statements after its end: outside any transaction, or inside the
// next one to borrow that connection. Only the connection can tell.

import type { EventEmitter } from 'node:events';
import { type Orm, TransactionEnded } from './orm.js';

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
    // What the connection is busy with may be the COMMIT.
    while (!ended && client.readyForQuery === false) await new Promise<void>((wake) => waiting.push(wake));
    if (ended) throw new TransactionEnded();
    return send();
  };
}

const watched = new WeakMap<object, Orm['whileOpen']>();

/** Gives `undefined` for a client of another driver. */
export function watchTransaction(transaction: object, client: PgClient | undefined): Orm['whileOpen'] {
  if (typeof client?.connection?.on !== 'function') return undefined;
  if (!watched.has(transaction)) watched.set(transaction, watch(client, client.connection));
  return watched.get(transaction);
}
