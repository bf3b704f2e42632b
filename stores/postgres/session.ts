import { type Call, isTooLate, tooLate } from '../contract/call.js';
import { clearTimeout, monotonicTime, setTimeout } from '../contract/timers.js';
import { queuesOf } from '../scheduling/queues.js';
import type { Row } from '../sql/rows.js';
import { nameFor, wasOutdated } from './prepared.js';
import { isConflict, isInFailedTransaction, isReadOnly, wasRolledBack } from './sqlstate.js';

/** A `pg` Client, or one taken from a Pool. */
export interface PostgresClient {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
}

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

/** Sends statements, none after its call's deadline. */
export interface Session {
  /** The pool or client. What is learnt about the tables is kept with it, so that a store is cheap to make. */
  readonly owner: object;
  /** Whether its statements may run inside a transaction of the app's. */
  readonly joinsTransactions: boolean;
  /** True where the driver says that one is open. */
  isInTransaction?(): boolean;
  query(text: string, values: unknown[], call: Call): Promise<Row[]>;
  /** Runs a statement in a transaction of its own, which is committed only if the call is still in time. */
  queryAndCommit?(text: string, values: unknown[], call: Call): Promise<Row[]>;
}

type Work = (client: PostgresClient) => Promise<Row[]>;

/** How many calls may wait in a pool's own queue. */
const CONNECTING = 64;
/**
 * How long a connection may still answer after its call's deadline. Postgres does not notice a closed socket while it
 * waits for a lock, so each connection that is given up on may leave a backend behind.
 */
const GRACE = 5000;

export async function send(
  client: PostgresClient,
  text: string,
  values: unknown[],
  call: Call,
  name?: string,
): Promise<Row[]> {
  call.send();
  try {
    return (await (name ? client.query({ name, text, values } as never) : client.query(text, values))).rows as Row[];
  } catch (error) {
    if (wasRolledBack(error)) call.hold();
    throw error;
  }
}

async function sendPrepared(client: PostgresClient, text: string, values: unknown[], call: Call): Promise<Row[]> {
  const name = await nameFor(client, text);
  try {
    return await send(client, text, values, call, name);
  } catch (error) {
    if (name && wasOutdated(client, error)) return send(client, text, values, call);
    throw error;
  }
}

/** When a store first used each connection, and for each pool those that it has used since its last failover. */
const used = new WeakMap<PostgresClient, number>();
const sinceFailover = new WeakMap<PostgresPool, WeakSet<PostgresClient>>();

const lifetimes = new WeakMap<PostgresPool, number>();

/** Replaces the pool's connections at this age. Its own option for that sets a timer, which an app's tests may have faked. */
export function limitLifetime(pool: PostgresPool, ms: number): void {
  lifetimes.set(pool, ms);
}

async function checkOut(pool: PostgresPool, call: Call): Promise<PooledClient> {
  for (;;) {
    // A pool's own queue keeps a call past its deadline, and would grow for as long as Postgres is away.
    const client = (await queuesOf(pool).run('', call, () => pool.connect(), CONNECTING)) as PooledClient;
    const since = used.get(client);
    if (since === undefined) return client;
    if (sinceFailover.get(pool)?.has(client) && monotonicTime() - since < (lifetimes.get(pool) ?? Infinity))
      return client;
    client.release(true);
  }
}

/**
 * After a failover the pool's connections lead to a standby, while its address leads to the new primary. So when one
 * refuses a change as read-only, all of them are replaced as they come up, and the change is sent again. If a new
 * connection refuses it too, that is the answer.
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
  // A statement that hangs would keep its place in the pool for good.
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
  // Just past the deadline, so that the caller hears of that first. The second limit is for a process that has died.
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
    query: (text, values, call) => onConnection(pool, call, (client) => sendPrepared(client, text, values, call)),
    queryAndCommit: (text, values, call) => commitPastDeadlocks(pool, text, values, call),
  };
}

/** The last time that each client said its transaction was aborted. */
const aborts = new WeakMap<PostgresClient, unknown>();

function clientSession(client: PostgresClient & { getTransactionStatus?(): string | null }): Session {
  return {
    owner: client,
    joinsTransactions: true,
    isInTransaction: () => /^[TE]$/.test(client.getTransactionStatus?.() ?? ''),
    query(text, values, call) {
      const earlier = aborts.get(client);
      // A client's own queue would run a statement however late.
      return queuesOf(client).run('', call, async () => {
        // The app's ROLLBACK may be on its way, and what is sent after that would be committed.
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
