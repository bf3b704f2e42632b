// Postgres takes longer to parse and plan a spend than to run it. So a connection that leads straight to the server keeps
// the statements that it sends often. A pooler may hand the next statement to another backend, which would not know them.

import { hash } from 'node:crypto';
import { monotonicTime } from '../contract/timers.js';
import { codeOf } from './sqlstate.js';

interface Client {
  /** As the server, or a pooler in its place, announced it. */
  readonly processID?: number;
  query(query: string | { name: string; text: string; values: unknown[] }): Promise<{ rows: unknown[] }>;
}

/** A connection that is used for a few calls and then closed would only lose by it. */
const USES_BEFORE_PREPARING = 5;
/** A plan that was made for a nearly empty table would read all of a full one. */
const PLAN_LIFETIME = 2000;

const connections = new WeakMap<object, { uses: number; isDirect?: boolean; plannedAt: number }>();
const names = new Map<string, string>();

/** An UPDATE that binds no list names one row by its key, so one plan suits all its values. */
const isWorthPreparing = (text: string): boolean => text.includes('changed AS (UPDATE') && !text.includes('json_');

/** The name to send this statement under on a pool's connection, if any. */
export async function nameFor(connection: object, text: string): Promise<string | undefined> {
  const client = connection as Client;
  const state = connections.get(client) ?? { uses: 0, plannedAt: monotonicTime() };
  connections.set(client, state);
  if (state.isDirect === false || !isWorthPreparing(text) || ++state.uses <= USES_BEFORE_PREPARING) return undefined;

  state.isDirect ??=
    Number(Object((await client.query('SELECT pg_backend_pid() AS pid')).rows[0]).pid) === client.processID;
  if (!state.isDirect) return undefined;
  if (monotonicTime() - state.plannedAt > PLAN_LIFETIME) {
    await client.query('DISCARD PLANS');
    state.plannedAt = monotonicTime();
  }
  return names.get(text) ?? names.set(text, `token_action_${hash('sha1', text)}`).get(text);
}

/** Whether a named statement failed since the app dropped it or changed the table. The connection then keeps no more. */
export function wasOutdated(connection: object, error: unknown): boolean {
  if (!/^(26000|0A000)$/.test(codeOf(error))) return false;
  connections.set(connection, { uses: 0, isDirect: false, plannedAt: 0 });
  return true;
}
