// A statement as text and values, and how it is sent on one connection.

import type { Call } from '../contract/call.js';
import type { Row } from '../sql/rows.js';
import type { Tables } from '../sql/schema.js';
import { wasRolledBack } from './sqlstate.js';

/** A `pg` Client, or one taken from a Pool. */
export interface PostgresClient {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
}

export interface Sql {
  /** The statement's common table expressions without the word `WITH`, or `''`. `last` is the rest of the statement. */
  readonly first: string;
  readonly last: string;
  readonly values: unknown[];
  /** Set if the statement is worth preparing. These are the tables that the statement uses. */
  readonly prepareFor?: Tables | undefined;
}

export const textOf = ({ first, last }: Pick<Sql, 'first' | 'last'>): string =>
  first ? `WITH ${first} ${last}` : last;

/** With a `name`, `pg` prepares the statement the first time that this connection sends it. */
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
    if (wasRolledBack(error)) call.markNotApplied();
    throw error;
  }
}
