// What a statement does when another transaction is in its way. One that Postgres is left to wait with may be applied
// long after its caller was told of a timeout, and so spend a try for nobody.

import { type Call, tooLate } from '../contract/call.js';
import { sleep } from '../contract/timers.js';
import type { Row } from '../sql/rows.js';
import { SERVER_TIME, serverClockOf } from './server-clock.js';
import type { Session } from './session.js';
import { isAboutData, isConflict, isInFailedTransaction, isLockTimeout } from './sqlstate.js';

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

/** SQL has no way to raise an error, so a cast of this text does it. */
const LATE = 'past the deadline';

/**
 * Sends a change that waits only briefly for a row, and that is rolled back if it is done too late, as behind a lock on
 * the whole table. The setting ends with the statement, so a pooler may hand the connection on.
 */
export async function changeBriefly(session: Session, sql: Sql, call: Call, wait = BRIEF_WAIT): Promise<Row[]> {
  const { first, last, values } = sql;
  const text = `WITH ${first && `${first}, `}changed AS (${last}) SELECT * FROM changed
    WHERE (SELECT set_config('lock_timeout', $${values.length + 1}, true)) IS NOT NULL
    AND CAST(CASE WHEN ${SERVER_TIME} < $${values.length + 2} THEN 'true' ELSE '${LATE}' END AS BOOLEAN)`;
  const clock = serverClockOf(session);
  for (;;) {
    if (!clock.isKnown) await clock.read(session, call);
    const limit = Math.max(Math.floor(Math.min(wait, call.timeLeft / 3)), 1);
    try {
      return await session.query(text, [...values, String(limit), clock.deadlineOf(call)], call);
    } catch (error) {
      if (!isAboutData(error) || !(error as Error).message.includes(LATE)) throw error;
      if (call.timeLeft <= 0) throw tooLate();
      // There is time left, so the server's clock has been set, or this is another server.
      clock.forget();
    }
  }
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
