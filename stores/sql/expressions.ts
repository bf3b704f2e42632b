// The SQL expressions that several statements share. `rows.ts` describes the stored layout that they read and write.

import { WITH_TERMS } from '../contract/format.js';
import { DAY, PAST_EXPIRY, PAST_EXPIRY_OR_FOR_GOOD, PAST_EXPIRY_OR_REVOCATION } from '../contract/retention.js';
import type { Target } from '../contract/store.js';
import { COUNTER_WIDTH } from '../engine/entries.js';
import type { Dialect } from './dialect.js';
import { alsoEquals, equals, Fragment, NOTHING, raw, sql } from './fragment.js';
import { COUNTERS, HOLD_MARK, holdName, TALLY_NAME } from './rows.js';
import { NEVER, type Tables } from './schema.js';

export const hasNotEnded = (now: number): Fragment =>
  sql`revoked_at IS NULL AND (expires_at IS NULL OR expires_at > ${now})`;

export const isRemembered = (now: number): Fragment => sql`(forget_at IS NULL OR forget_at > ${now})`;

/** One of the numbers at the start of `payload`, or 0 for a record that is not in format 3. */
export function counter(name: (typeof COUNTERS)[number]): Fragment {
  const start = 1 + COUNTERS.indexOf(name) * COUNTER_WIDTH;
  return raw(
    `CASE WHEN format = ${WITH_TERMS} THEN CAST(substr(payload, ${start}, ${COUNTER_WIDTH}) AS BIGINT) ELSE 0 END`,
  );
}

const PADDING = [`substr(CAST(`, ` AS TEXT) || '${' '.repeat(COUNTER_WIDTH)}', 1, ${COUNTER_WIDTH})`];

/** A number as text of a fixed width. */
export const paddedText = (count: Fragment): Fragment => new Fragment(PADDING, [count]);

/** The number in a counter entry's value. */
export const countOf = (value: string): Fragment => raw(`CAST(substr(${value}, 2, ${COUNTER_WIDTH}) AS BIGINT)`);

export const counterWith = (count: Fragment): Fragment => sql`'+' || ${paddedText(count)}`;

type Times = [consumedAt: Fragment, revokedAt: Fragment, expiresAt: Fragment, retention: Fragment];

/** The same rule as `forgetAt()` in `retention.ts`. NULL means that the time is not known yet. */
export function forgetAtOf(least: Fragment, ...[consumedAt, revokedAt, expiresAt, retention]: Times): Fragment {
  const [day, never] = [raw(String(DAY)), raw(String(NEVER))];
  const diedAt = sql`NULLIF(${least}(COALESCE(${consumedAt}, ${never}), COALESCE(${revokedAt}, ${never}),
    COALESCE(${expiresAt}, ${never})), ${never})`;
  return sql`CASE ${retention} WHEN ${raw(String(PAST_EXPIRY))} THEN COALESCE(${expiresAt}, ${diedAt}) + ${day}
    WHEN ${raw(String(PAST_EXPIRY_OR_FOR_GOOD))} THEN ${expiresAt} + ${day}
    WHEN ${raw(String(PAST_EXPIRY_OR_REVOCATION))} THEN COALESCE(${expiresAt}, ${revokedAt}) + ${day}
    ELSE ${diedAt} + ${retention} END`;
}

/** The expressions that depend on the tables' names or on the dialect. */
export class Expressions {
  readonly tokens: Fragment;
  readonly entries: Fragment;
  readonly tables: Tables;
  readonly dialect: Dialect;
  /** Set if a round trip to the database costs more than a longer statement does. */
  readonly savesTrips: boolean;

  constructor(tables: Tables, dialect: Dialect, { savesTrips = false } = {}) {
    this.savesTrips = savesTrips;
    this.tables = tables;
    this.dialect = dialect;
    this.tokens = raw(tables.tokens);
    this.entries = raw(tables.actors);
  }

  forgetAt(...times: Times): Fragment {
    return forgetAtOf(this.dialect.least, ...times);
  }

  /** True for the rows of the table of actors that are holds which end after `from` and no later than `to`. */
  isHoldBetween(from: number, to: number): Fragment {
    return sql`actor > ${holdName(from)} AND actor <= ${holdName(to)}${equals(`substr(actor, 1, ${HOLD_MARK.length})`, HOLD_MARK)}`;
  }

  /** A bound token's tally entry. `owner` is the name by which the outer statement refers to the table of tokens. */
  tallyEntry(owner: Fragment, lock: Fragment = NOTHING): Fragment {
    return sql`CASE WHEN scope IS NOT NULL THEN
      (SELECT receipt FROM ${this.entries} AS entry WHERE entry.key = ${owner}.key AND actor = ${TALLY_NAME} ${lock}) END`;
  }

  /** The columns that `toRecord` needs, with the holds summed up as of `now`. */
  recordColumns(now: number): Fragment {
    return sql`*, ${this.tallyEntry(this.tokens)} AS tally_entry, CASE WHEN format = ${raw(String(WITH_TERMS))} THEN
      (SELECT CAST(sum(${countOf('receipt')}) AS TEXT) || ' ' || max(actor) FROM ${this.entries} AS entry
        WHERE entry.key = ${this.tokens}.key AND ${this.isHoldBetween(0, now)}) END AS lapsed`;
  }

  isAmong(targets: readonly Target[]): Fragment {
    const [only] = targets;
    // A single key is much cheaper to plan than a list.
    if (only && targets.length === 1) return sql`key = ${only.key}${alsoEquals('handle', only.handle)}`;
    const { isIn, listed } = this.dialect;
    const hasKey = isIn('key', listed(targets.map(({ key }) => key)));
    if (targets.every(({ handle }) => handle === null)) return hasKey;
    const meant = listed(targets.map(({ key, handle }) => `${handle ?? ''} ${key}`));
    return sql`${hasKey} AND ((handle || ' ' || key) IN (${meant}) OR (' ' || key) IN (${meant}))`;
  }
}
