import type { Call } from '../contract/call.js';
import { queuesOf } from '../scheduling/queues.js';
import type { Row } from '../sql/rows.js';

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
  query(text: string, values: unknown[], call: Call): Promise<Row[]>;
}

/** How many calls may wait in a pool's own queue. */
const CONNECTING = 64;

/** An ERROR from the server means that the statement was rolled back. A FATAL may come after its commit. */
const wasRolledBack = (error: unknown): boolean => (error as { severity?: string }).severity === 'ERROR';

export async function send(client: PostgresClient, text: string, values: unknown[], call: Call): Promise<Row[]> {
  call.send();
  try {
    return (await client.query(text, values)).rows as Row[];
  } catch (error) {
    if (wasRolledBack(error)) call.hold();
    throw error;
  }
}

async function sendPooled(pool: PostgresPool, text: string, values: unknown[], call: Call): Promise<Row[]> {
  // A pool's own queue keeps a call past its deadline, and would grow for as long as Postgres is away.
  const client = (await queuesOf(pool).run('', call, () => pool.connect(), CONNECTING)) as PooledClient;
  let released = false;
  const release = (destroy: boolean): void => {
    if (released) return;
    released = true;
    client.off('error', discard);
    client.release(destroy);
  };
  const discard = (): void => release(true);
  // With no listener, a connection that breaks while it is checked out ends the process.
  client.on('error', discard);
  if (call.abandoned) release(false);
  // A statement that hangs would keep its place in the pool for good.
  call.onAbandon(discard);

  try {
    return await send(client, text, values, call);
  } catch (error) {
    release(!wasRolledBack(error));
    throw error;
  } finally {
    release(false);
  }
}

export function sessionOn(owner: PostgresPool | PostgresClient): Session {
  if ('totalCount' in owner) {
    return { owner, joinsTransactions: false, query: (text, values, call) => sendPooled(owner, text, values, call) };
  }
  // A client's own queue would run a statement however late.
  return {
    owner,
    joinsTransactions: true,
    query: (text, values, call) => queuesOf(owner).run('', call, () => send(owner, text, values, call)),
  };
}
