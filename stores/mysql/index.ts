import type { Store } from '../contract/store.js';
import { queuesOf } from '../scheduling/queues.js';
import { intercept, named, operationsOf } from '../wrapping/intercept.js';
import { createTable } from './rows.js';
import { type Connection, isConflict, type Pool, Session } from './session.js';
import { storeOn } from './store.js';

/** A pool or a connection from `mysql2` or `mysql2/promise`. */
export interface MysqlClient {
  query(...args: never[]): unknown;
  execute(...args: never[]): unknown;
}

export interface MysqlStoreOptions {
  /** Default `token_action`. */
  table?: string | undefined;
}

function quotedTable({ table = 'token_action', ...unknown }: MysqlStoreOptions): string {
  const [stray] = Object.keys(unknown);
  if (stray !== undefined)
    throw new TypeError(`mysqlStore() has no option ${JSON.stringify(stray)}. Did you mean table?`);
  if (typeof table === 'string' && /^[\w$-]{1,64}$/.test(table)) return `\`${table}\``;
  throw new TypeError('table must be a name of 1 to 64 ASCII letters, digits, underscores, hyphens or dollar signs.');
}

/** Returns the SQL that creates the table, for an app that runs its own migrations. It is a single statement. */
export function mysqlSchema(options: MysqlStoreOptions = {}): string {
  return `${createTable(quotedTable(options))};\n`;
}

/** For each connection, the latest error with which InnoDB rolled back its transaction. */
const rollbacks = new WeakMap<Connection, unknown>();

/** Runs one call at a time. Calls that were waiting when a deadlock ended the transaction fail, or they would be committed. */
function inTurns(store: Store, connection: Connection): Store {
  return intercept(operationsOf(store), (invoke, call) => {
    const earlier = rollbacks.get(connection);
    return queuesOf(connection).run('', call, async () => {
      if (rollbacks.get(connection) !== earlier) throw rollbacks.get(connection);
      try {
        return await invoke(store);
      } catch (error) {
        if (isConflict(error)) rollbacks.set(connection, error);
        throw error;
      }
    });
  });
}

/**
 * Stores tokens in MySQL 8 or later, or MariaDB 10.6 or later. Counts are exact across processes. Given a connection,
 * every change joins that connection's transaction. `tokens.close()` does not close the connections.
 *
 * @example
 * const tokens = createTokens({ store: mysqlStore(pool) });
 * await connection.beginTransaction();
 * await tokens.store(mysqlStore(connection)).consumeOrFail(id);
 */
export function mysqlStore(client: MysqlClient, options: MysqlStoreOptions = {}): Store {
  // The objects of mysql2/promise wrap those of the callback API, which are the ones that have a promise() method.
  const source: Pool | Connection | undefined = [client, Object(client).connection, Object(client).pool].find(
    (candidate) => typeof candidate?.promise === 'function' && typeof candidate.query === 'function',
  );
  if (!source) {
    throw new TypeError(
      "mysqlStore() takes a pool or a connection of mysql2. A URL goes in createTokens({ store: 'mysql://…' }).",
    );
  }
  const store = storeOn(new Session(source, quotedTable(options)));
  return 'getConnection' in source ? store : named('mysql', inTurns(store, source));
}
