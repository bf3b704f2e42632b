// Postgres takes several times longer to plan a spend than to run it. So a pool's connections prepare the statements that
// the store sends often. That is only safe under two conditions, which each connection checks while it is in use:
//
//   - The connection leads directly to the server. A pooler may give the next statement to another backend.
//   - The tables are about as large as when the statement was prepared. A plan for a tiny table reads every row, and
//     Postgres keeps using that plan after the table has grown.
//
// A check costs no round trip, because it is an extra column in the result of a statement that is sent unprepared.

import { randomBytes } from 'node:crypto';
import type { Call } from '../contract/call.js';
import { monotonicTime } from '../contract/timers.js';
import type { Row } from '../sql/rows.js';
import type { Tables } from '../sql/schema.js';
import { type PostgresClient, type Sql, send, textOf } from './query.js';
import { codeOf } from './sqlstate.js';

/** How many milliseconds the result of a check is trusted. */
const CHECK_LIFETIME = 2000;
/**
 * The most statements that one connection ever prepares for one store, which limits the server's memory. Further statements
 * are sent unprepared.
 */
const MAX_STATEMENTS = 96;
/** Reading a whole table of up to this many bytes is about as fast as using an index. */
const TINY_TABLE = 64 * 1024;

/** The app has dropped the statement or altered a table, or the server does not allow the functions that a check uses. */
const CANNOT_PREPARE = /^(26000|0A000|42883|42501)$/;

/** Class 0 is a tiny table, and each further class is four times as large: 1 is up to 256 KiB, and 2 is up to 1 MiB. */
const sizeClassOf = (bytes: string): number => Math.ceil(Math.log2(Math.max(Number(bytes) / TINY_TABLE, 1)) / 2);

/** The statements that one connection has prepared for one store's tables. */
class PreparedStatements {
  readonly #client: PostgresClient & { processID?: number };
  readonly #tables: Tables;
  /** The name of each statement for the current table sizes, by the statement's text. */
  readonly #names = new Map<string, string>();
  /** Includes the statements for earlier table sizes. They stay on the server, because removing them takes a round trip. */
  #count = 0;
  #sizeClasses = '';
  #checkedAt = -Infinity;
  #isEnabled: boolean;

  constructor(client: PostgresClient, tables: Tables) {
    this.#client = client;
    this.#tables = tables;
    this.#isEnabled = 'processID' in client;
  }

  async send(sql: Sql, call: Call): Promise<Row[]> {
    if (!this.#isEnabled) return send(this.#client, textOf(sql), sql.values, call);
    try {
      const isCheckDue = monotonicTime() - this.#checkedAt > CHECK_LIFETIME;
      return await (isCheckDue ? this.#sendWithCheck(sql, call) : this.#sendPrepared(sql, call));
    } catch (error) {
      if (!CANNOT_PREPARE.test(codeOf(error))) throw error;
      // These errors roll the statement back, so sending it again cannot apply it twice.
      this.#isEnabled = false;
      return this.send(sql, call);
    }
  }

  async #sendWithCheck({ first, last, values }: Sql, call: Call): Promise<Row[]> {
    const sizeOf = (position: number): string => `pg_relation_size(to_regclass($${values.length + position}))`;
    const checked = `SELECT *, (SELECT concat_ws(' ', pg_backend_pid(), ${sizeOf(1)}, ${sizeOf(2)})) AS checked
      FROM (${last}) AS result`;
    const { tokens, actors } = this.#tables;
    const rows = await send(this.#client, textOf({ first, last: checked }), [...values, tokens, actors], call);
    if (!rows[0]) return rows;

    const [backendId, ...sizes] = String(rows[0].checked).split(' ');
    // `processID` is the id that the other end announced on connecting. A pooler invents one, so it differs from the backend's.
    this.#isEnabled = Number(backendId) === this.#client.processID;
    this.#checkedAt = monotonicTime();
    const sizeClasses = sizes.map(sizeClassOf).join();
    if (sizeClasses !== this.#sizeClasses) this.#names.clear();
    this.#sizeClasses = sizeClasses;
    return rows;
  }

  #sendPrepared(sql: Sql, call: Call): Promise<Row[]> {
    const text = textOf(sql);
    if (!this.#names.has(text) && this.#count < MAX_STATEMENTS) {
      this.#names.set(text, `token_action_${randomBytes(8).toString('hex')}`);
      this.#count++;
    }
    return send(this.#client, text, sql.values, call, this.#names.get(text));
  }
}

const preparedOn = new WeakMap<PostgresClient, Map<string, PreparedStatements>>();

/** Sends a statement on a connection that is not in a transaction. `sql.last` must be a SELECT. */
export function sendPrepared(client: PostgresClient, sql: Sql, tables: Tables, call: Call): Promise<Row[]> {
  const byTable = preparedOn.get(client) ?? new Map<string, PreparedStatements>();
  const prepared = byTable.get(tables.tokens) ?? new PreparedStatements(client, tables);
  preparedOn.set(client, byTable.set(tables.tokens, prepared));
  return prepared.send(sql, call);
}
