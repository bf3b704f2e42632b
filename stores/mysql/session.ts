// Sends statements through mysql2. The store never opens a transaction: each change is one statement, which commits by
// itself on a pool, and joins the app's transaction on a connection.

import { type Call, isTooLate, tooLate } from '../contract/call.js';
import { clearTimeout, setTimeout } from '../contract/timers.js';
import { queuesOf } from '../scheduling/queues.js';
import { type Fragment, raw, type Value } from '../sql/fragment.js';
import { withAdvice } from '../wrapping/advice.js';
import { createTable, type Row } from './rows.js';

/** The parts of mysql2's callback API that the store uses. */
export interface Connection {
  query(options: object, done: (error: unknown, reply: unknown) => void): unknown;
  release(): void;
  destroy(): void;
  readonly stream?: { destroy(): void };
}

export interface Pool {
  getConnection(done: (error: unknown, connection: Connection) => void): void;
}

export interface Reply {
  readonly affectedRows: number;
  /** For `INSERT … SELECT`, a sentence whose first number is how many rows were selected. */
  readonly info: string;
  readonly serverStatus: number;
}

/** Sends a further statement on the same connection, regardless of the deadline. */
export type Send = (statement: Fragment) => Promise<Row[]>;

const STATUS = { inTransaction: 1, autocommit: 2 };
/** How many calls may wait in a pool's own queue. */
const CONNECTING = 64;
/** How long after a call's deadline its connection is closed if no answer has come. */
const GRACE = 5000;

export const codeOf = (error: unknown): string => String(Object(error).code);

/** InnoDB rolled back the whole transaction. ER_CHECKREAD comes from MariaDB's innodb_snapshot_isolation. */
export const isConflict = (error: unknown): boolean => /^ER_(LOCK_DEADLOCK|CHECKREAD)$/.test(codeOf(error));

const isReadOnly = (error: unknown): boolean => /READ_ONLY|^ER_OPTION_PREVENTS_STATEMENT$/.test(codeOf(error));

/** Any other error may arrive after the commit: a broken connection, a shutdown, or a statement that was killed. */
const wasRolledBack = (error: unknown): boolean =>
  isConflict(error) ||
  isReadOnly(error) ||
  /^(22|23|3D|42)/.test(Object(error).sqlState) ||
  /^ER_(LOCK_WAIT_TIMEOUT|TABLE_DEF_CHANGED|NET_PACKET_TOO_LARGE)$/.test(codeOf(error));

/** Text is sent as hexadecimal, which means the same in every character set and sql_mode, and needs no escaping. */
const literal = (value: Value | undefined): string =>
  typeof value === 'string' ? `_binary X'${Buffer.from(value).toString('hex')}'` : String(value);

/** Overrides the options with which the app may have changed the form of results. */
const AS_TEXT = {
  rowsAsArray: false,
  nestTables: false,
  namedPlaceholders: false,
  typeCast: (field: { string(encoding: string): string | null }) => field.string('utf8'),
};

function send<Result>(connection: Connection, statement: Fragment): Promise<Result> {
  const values: Value[] = [];
  const sql = statement.render(values, (position) => literal(values[position - 1]));
  return new Promise((resolve, reject) => {
    connection.query({ ...AS_TEXT, sql }, (error, reply) => (error ? reject(error) : resolve(reply as Result)));
  });
}

/** A statement sent while a transaction is open, or with autocommit off, does not commit by itself. */
const commitsAtOnce = ({ serverStatus }: Reply): boolean =>
  (serverStatus & (STATUS.inTransaction | STATUS.autocommit)) === STATUS.autocommit;

async function onPool<Result>(pool: Pool, call: Call, work: (connection: Connection) => Promise<Result>) {
  const connect = (): Promise<Connection> =>
    new Promise((resolve, reject) => pool.getConnection((error, free) => (error ? reject(error) : resolve(free))));
  // The pool's own queue would keep a call past its deadline, and would grow for as long as the server is down.
  const connection = await queuesOf(pool).run('', call, connect, CONNECTING);
  let isDone = false;
  let grace: NodeJS.Timeout | undefined;
  try {
    const result = await new Promise<Result>((resolve, reject) => {
      // Otherwise a statement that hangs would occupy its connection forever.
      call.onAbandon(() => {
        if (!isDone) grace = setTimeout(() => reject(new Error('MySQL did not answer.')), GRACE);
      });
      work(connection).then(resolve, reject);
    });
    connection.release();
    return result;
  } catch (error) {
    // After a failover, a read-only connection leads to a replica, and a new connection may lead to the new primary.
    if (isTooLate(error) || (wasRolledBack(error) && !isReadOnly(error))) connection.release();
    else for (const part of [connection, connection.stream]) part?.destroy();
    throw error;
  } finally {
    isDone = true;
    clearTimeout(grace);
  }
}

export class Session {
  readonly table: Fragment;
  /** Whether the statements may run inside the app's transaction. */
  readonly joinsTransactions: boolean;
  readonly #source: Pool | Connection;
  readonly #name: string;

  /** `table` is the table's quoted name. */
  constructor(source: Pool | Connection, table: string) {
    this.table = raw(table);
    this.joinsTransactions = !('getConnection' in source);
    this.#source = source;
    this.#name = table;
  }

  /** Runs a statement that changes nothing. */
  rows(statement: Fragment, call: Call): Promise<Row[]> {
    return this.#use(call, (connection) => this.#send<Row[]>(connection, statement, call));
  }

  /** Runs a change, and returns how many rows it affected. */
  count(statement: Fragment, call: Call): Promise<number> {
    return this.change(statement, call, async ({ affectedRows }) => affectedRows);
  }

  /** Runs a change, and then `finish` on the same connection. */
  change<Result>(statement: Fragment, call: Call, finish: (reply: Reply, send: Send) => Promise<Result>) {
    return this.#use(call, async (connection) => {
      const reply = await this.#send<Reply>(connection, statement, call);
      if (!this.joinsTransactions && !commitsAtOnce(reply)) {
        // The error closes the connection, which rolls the change back.
        call.markNotApplied();
        throw new Error('A connection of the pool has autocommit off, or was released with a transaction open.');
      }
      return finish(reply, (next) => this.#sendPastConflicts(connection, next));
    });
  }

  #use<Result>(call: Call, work: (connection: Connection) => Promise<Result>): Promise<Result> {
    return 'getConnection' in this.#source ? onPool(this.#source, call, work) : work(this.#source);
  }

  /** Never retries inside the app's transaction, because the conflict has ended it and the retry would be committed. */
  async #sendPastConflicts<Result>(connection: Connection, statement: Fragment, call?: Call): Promise<Result> {
    for (;;) {
      call?.send();
      try {
        return await send<Result>(connection, statement);
      } catch (error) {
        if (wasRolledBack(error)) call?.markNotApplied();
        if (this.joinsTransactions || !isConflict(error)) throw error;
      }
    }
  }

  async #send<Result>(connection: Connection, statement: Fragment, call: Call): Promise<Result> {
    try {
      return await this.#sendPastConflicts<Result>(connection, statement, call);
    } catch (error) {
      if (codeOf(error) !== 'ER_NO_SUCH_TABLE') throw error;
    }
    const advice = 'Run the SQL from mysqlSchema() in a migration';
    if (!commitsAtOnce(await send<Reply>(connection, raw('DO 0')))) {
      throw new Error(
        `The table ${this.#name} does not exist, and creating it would commit the open transaction. ${advice}, or make ` +
          'one call outside a transaction first.',
      );
    }
    if (call.abandoned) throw tooLate();
    await send(connection, raw(createTable(this.#name))).catch((error) => {
      throw codeOf(error) === 'ER_TABLEACCESS_DENIED_ERROR' ? withAdvice(error, `${advice}.`) : error;
    });
    return this.#sendPastConflicts<Result>(connection, statement, call);
  }
}
