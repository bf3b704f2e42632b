import { type Call, isTooLate, tooLate } from '../contract/call.js';
import { clearTimeout, monotonicTime, setTimeout } from '../contract/timers.js';
import { queuesOf } from '../scheduling/queues.js';
import type { Row } from '../sql/rows.js';
import type { Tables } from '../sql/schema.js';
import { sendPrepared } from './prepared.js';
import { type PostgresClient, type Sql, send } from './query.js';
import { isConflict, isInFailedTransaction, isReadOnly, wasRolledBack } from './sqlstate.js';

/** A `pg` Pool. */
export interface PostgresPool extends PostgresClient {
  readonly totalCount: number;
  connect(): Promise<PostgresClient>;
}

interface PooledClient extends PostgresClient {
  release(destroy?: boolean): void;
  on(name: 'error', listener: () => void): unknown;
  off(name: 'error', listener: () => void): unknown;
}

/** Runs a query that changes no token, and returns its rows. */
export type Ask = (text: string, ...values: string[]) => Promise<Row[]>;

/** Sends statements to Postgres. A statement is never sent after its call's deadline. */
export interface Session {
  /** The pool or client. Knowledge of the tables is cached by this object, so a store is cheap to create. */
  readonly owner: object;
  /** Whether the session's statements may run inside the app's transaction. */
  readonly joinsTransactions: boolean;
  /** True if the driver reports that a transaction is open. */
  isInTransaction?(): boolean;
  query(text: string, values: unknown[], call: Call): Promise<Row[]>;
  /** Like `query`, but prepares the statement if the connection allows that. */
  queryPrepared?(sql: Sql, tables: Tables, call: Call): Promise<Row[]>;
  /** Runs a statement in a separate transaction, and commits only if the deadline has not passed. */
  queryAndCommit?(text: string, values: unknown[], call: Call): Promise<Row[]>;
}

type Work = (client: PostgresClient) => Promise<Row[]>;

/** How many calls may wait in a pool's own queue. */
const CONNECTING = 64;
/**
 * How long after a call's deadline its connection is closed if no answer has come. It is not closed at once, because
 * Postgres does not notice a closed socket while it waits for a lock, so each closed connection may leave a backend running.
 */
const GRACE = 5000;

/** When a store first used each connection. */
const used = new WeakMap<PostgresClient, number>();
/** For each pool, the connections that were first used after its last failover. */
const sinceFailover = new WeakMap<PostgresPool, WeakSet<PostgresClient>>();

const lifetimes = new WeakMap<PostgresPool, number>();

/** Replaces the pool's connections at this age. The pool's own option uses a timer, which an app's tests may have faked. */
export function limitLifetime(pool: PostgresPool, ms: number): void {
  lifetimes.set(pool, ms);
}

async function checkOut(pool: PostgresPool, call: Call): Promise<PooledClient> {
  for (;;) {
    // The pool's own queue would keep a call past its deadline, and would grow for as long as Postgres is down.
    const client = (await queuesOf(pool).run('', call, () => pool.connect(), CONNECTING)) as PooledClient;
    const since = used.get(client);
    if (since === undefined) return client;
    if (sinceFailover.get(pool)?.has(client) && monotonicTime() - since < (lifetimes.get(pool) ?? Infinity))
      return client;
    client.release(true);
  }
}

/**
 * After a failover, the pool's open connections lead to a standby, while its host name leads to the new primary. So when a
 * connection refuses a change as read-only, each older connection is replaced at its next use, and the change is sent
 * again. If a new connection also refuses the change, the error is thrown.
 */
async function onConnection(pool: PostgresPool, call: Call, work: Work): Promise<Row[]> {
  for (;;) {
    const client = await checkOut(pool, call);
    const isNew = !used.has(client);
    if (isNew) {
      used.set(client, monotonicTime());
      sinceFailover.set(pool, (sinceFailover.get(pool) ?? new WeakSet()).add(client));
    }
    try {
      return await useAndRelease(client, call, work);
    } catch (error) {
      if (!isReadOnly(error)) throw error;
      if (sinceFailover.get(pool)?.has(client)) sinceFailover.delete(pool);
      if (isNew) throw error;
    }
  }
}

async function useAndRelease(client: PooledClient, call: Call, work: Work): Promise<Row[]> {
  let released = false;
  let grace: NodeJS.Timeout | undefined;
  const release = (destroy: boolean): void => {
    if (released) return;
    released = true;
    clearTimeout(grace);
    client.off('error', discard);
    client.release(destroy);
  };
  const discard = (): void => release(true);
  // With no listener, a connection that breaks while it is checked out ends the process.
  client.on('error', discard);
  // Otherwise a statement that hangs would occupy its connection forever.
  call.onAbandon(() => {
    if (!released) grace = setTimeout(discard, GRACE);
  });

  try {
    return await work(client);
  } catch (error) {
    release(isReadOnly(error) || (!wasRolledBack(error) && !isTooLate(error)));
    throw error;
  } finally {
    release(false);
  }
}

async function sendAndCommit(client: PostgresClient, text: string, values: unknown[], call: Call): Promise<Row[]> {
  if (call.abandoned) throw tooLate();
  // The statement times out just after the deadline, so the caller gets the usual timeout error. The idle timeout ends
  // the transaction if this process dies.
  const limit = Math.max(Math.ceil(call.timeLeft), 0) + 20;
  try {
    await client.query(`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = ${limit};
      SET LOCAL idle_in_transaction_session_timeout = ${limit + GRACE}`);
    const rows = await send(client, text, values, call.aside());
    await send(client, 'COMMIT', [], call);
    return rows;
  } catch (error) {
    if (wasRolledBack(error) || isTooLate(error)) await client.query('ROLLBACK');
    throw error;
  }
}

async function commitPastDeadlocks(pool: PostgresPool, text: string, values: unknown[], call: Call): Promise<Row[]> {
  for (;;) {
    try {
      return await onConnection(pool, call, (client) => sendAndCommit(client, text, values, call));
    } catch (error) {
      if (!isConflict(error)) throw error;
    }
  }
}

function poolSession(pool: PostgresPool): Session {
  return {
    owner: pool,
    joinsTransactions: false,
    query: (text, values, call) => onConnection(pool, call, (client) => send(client, text, values, call)),
    queryPrepared: (sql, tables, call) => onConnection(pool, call, (client) => sendPrepared(client, sql, tables, call)),
    queryAndCommit: (text, values, call) => commitPastDeadlocks(pool, text, values, call),
  };
}

/** For each client, the latest error that reported an aborted transaction. */
const aborts = new WeakMap<PostgresClient, unknown>();

function clientSession(client: PostgresClient & { getTransactionStatus?(): string | null }): Session {
  return {
    owner: client,
    joinsTransactions: true,
    isInTransaction: () => /^[TE]$/.test(client.getTransactionStatus?.() ?? ''),
    query(text, values, call) {
      const earlier = aborts.get(client);
      // The client's own queue would run a statement even after its deadline.
      return queuesOf(client).run('', call, async () => {
        // The app may already have sent its ROLLBACK, and a statement sent after that would be committed.
        if (aborts.get(client) !== earlier) throw aborts.get(client);
        try {
          return await send(client, text, values, call);
        } catch (error) {
          if (isInFailedTransaction(error)) aborts.set(client, error);
          throw error;
        }
      });
    },
  };
}

export const sessionOn = (owner: PostgresPool | PostgresClient): Session =>
  'totalCount' in owner ? poolSession(owner) : clientSession(owner);
