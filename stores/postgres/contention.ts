// Handles lock waits and conflicts with other transactions. If Postgres were left to wait for a lock, it could apply a
// statement long after the caller got a timeout, and so spend a try that nobody uses.

import { type Call, tooLate } from '../contract/call.js';
import { sleep } from '../contract/timers.js';
import type { Row } from '../sql/rows.js';
import { type Sql, textOf } from './query.js';
import { SERVER_TIME, serverClockOf } from './server-clock.js';
import type { Session } from './session.js';
import { isAboutData, isConflict, isInFailedTransaction, isLockTimeout } from './sqlstate.js';

/** Milliseconds to wait for a lock. The brief wait is enough for a queue of statements that each commit at once. */
const BRIEF_WAIT = 50;
const LONGER_WAIT = 250;

function query(session: Session, sql: Sql, call: Call): Promise<Row[]> {
  if (sql.prepareFor && session.queryPrepared) return session.queryPrepared(sql, sql.prepareFor, call);
  return session.query(textOf(sql), sql.values, call);
}

/** A plain SQL statement cannot raise an error, so casting this text to a boolean does that. */
const LATE = 'past the deadline';

/**
 * Sends a change that waits only briefly for a row's lock. The change is rolled back if it finishes after the deadline, as
 * it can behind a lock on the whole table. `lock_timeout` is reset when the statement ends, so this works through a pooler.
 */
export async function changeBriefly(session: Session, sql: Sql, call: Call, wait = BRIEF_WAIT): Promise<Row[]> {
  const { values, prepareFor } = sql;
  const first = `${sql.first && `${sql.first}, `}changed AS (${sql.last})`;
  const last = `SELECT * FROM changed
    WHERE (SELECT set_config('lock_timeout', $${values.length + 1}, true)) IS NOT NULL
    AND CAST(CASE WHEN ${SERVER_TIME} < $${values.length + 2} THEN 'true' ELSE '${LATE}' END AS BOOLEAN)`;
  const clock = serverClockOf(session);
  for (;;) {
    if (!clock.isKnown) await clock.read(session, call);
    const limit = Math.max(Math.floor(Math.min(wait, call.timeLeft / 3)), 1);
    try {
      const timed = [...values, String(limit), clock.deadlineOf(call)];
      return await query(session, { first, last, values: timed, prepareFor }, call);
    } catch (error) {
      if (!isAboutData(error) || !(error as Error).message.includes(LATE)) throw error;
      if (call.timeLeft <= 0) throw tooLate();
      // The deadline has not really passed, so the server's clock was changed, or this is a different server.
      clock.forget();
    }
  }
}

/** Sends a change outside the app's transactions. It waits for a lock until the deadline, and is never applied later. */
export async function changeInTime(session: Session, sql: Sql, call: Call): Promise<Row[]> {
  let attempt = changeBriefly(session, sql, call);
  for (;;) {
    try {
      return await attempt;
    } catch (error) {
      if (!isLockTimeout(error) && !isConflict(error)) throw error;
      call.markNotApplied(error);
    }
    if (session.queryAndCommit) return session.queryAndCommit(textOf(sql), sql.values, call);
    await sleep(Math.random() * 10);
    attempt = changeBriefly(session, sql, call, LONGER_WAIT);
  }
}

/** Retries a statement after a deadlock or serialization failure. If that aborted the app's transaction, it rethrows. */
export async function queryPastConflicts(session: Session, sql: Sql, call: Call): Promise<Row[]> {
  let conflict: unknown;
  for (;;) {
    try {
      return await query(session, sql, call);
    } catch (error) {
      if (conflict && isInFailedTransaction(error)) throw conflict;
      if (!isConflict(error)) throw error;
      if (conflict) await sleep(Math.random() * 10);
      conflict = error;
    }
  }
}
