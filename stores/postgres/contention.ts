// What a statement does when another transaction is in its way. One that Postgres is left to wait with may be applied
// long after its caller was told of a timeout, and so spend a try for nobody.

import type { Call } from '../contract/call.js';
import { sleep } from '../contract/timers.js';
import type { Row } from '../sql/rows.js';
import { type Session, TIME_LEFT } from './session.js';
import { isConflict, isInFailedTransaction, isLockTimeout } from './sqlstate.js';

/** Enough for a queue of statements that each commit at once. */
const BRIEF_WAIT = 50;
const LONGER_WAIT = 250;

export interface Sql {
  /** The leading items of a `WITH`, if any. */
  readonly first: string;
  readonly last: string;
  readonly values: unknown[];
}

export const textOf = ({ first, last }: Sql): string => (first ? `WITH ${first} ${last}` : last);

/**
 * Sends a change that waits only briefly for a row, and that fails if it is done too late, as behind a lock on the
 * whole table. The setting ends with the statement, so a pooler may hand the connection on.
 */
export function changeBriefly(
  session: Session,
  { first, last, values }: Sql,
  call: Call,
  wait = BRIEF_WAIT,
): Promise<Row[]> {
  const text = `WITH ${first && `${first}, `}changed AS (${last}) SELECT * FROM changed
    WHERE (SELECT set_config('lock_timeout', $${values.length + 1}, true)) IS NOT NULL AND CAST(CASE
      WHEN clock_timestamp() < now() + $${values.length + 2} * interval '1 ms' THEN 'true' ELSE 'past the deadline' END AS BOOLEAN)`;
  const limit = Math.max(Math.floor(Math.min(wait, call.timeLeft / 3)), 1);
  return session.query(text, [...values, String(limit), TIME_LEFT], call);
}

/** A change outside any transaction of the app's. It waits for a row until the deadline, and is never applied after. */
export async function changeInTime(session: Session, sql: Sql, call: Call): Promise<Row[]> {
  let attempt = changeBriefly(session, sql, call);
  for (;;) {
    try {
      return await attempt;
    } catch (error) {
      if (!isLockTimeout(error) && !isConflict(error)) throw error;
      call.hold(error);
    }
    if (session.queryAndCommit) return session.queryAndCommit(textOf(sql), sql.values, call);
    await sleep(Math.random() * 10);
    attempt = changeBriefly(session, sql, call, LONGER_WAIT);
  }
}

/** Repeats a statement that lost a conflict, unless that has aborted the app's transaction, which only it can repeat. */
export async function queryPastConflicts(session: Session, sql: Sql, call: Call): Promise<Row[]> {
  let conflict: unknown;
  for (;;) {
    try {
      return await session.query(textOf(sql), sql.values, call);
    } catch (error) {
      if (conflict && isInFailedTransaction(error)) throw conflict;
      if (!isConflict(error)) throw error;
      if (conflict) await sleep(Math.random() * 10);
      conflict = error;
    }
  }
}
