// The rules of lifecycle.ts for a plain token, as parts of statements.

import { PLAIN } from '../contract/format.js';
import { DAY, PAST_EXPIRY, PAST_EXPIRY_OR_FOR_GOOD } from '../contract/lifecycle.js';
import type { Spend } from '../contract/store.js';
import { Fragment, NOTHING, raw, sql } from './fragment.js';

export const IS_PLAIN = raw(`format = ${PLAIN}`);

/** A spend with no actor leaves its receipt in the actor's place. */
export const IS_ACTOR = raw('(receipt IS NULL OR receipt <> actor)');

export const equals = (column: string, value: string | number | null): Fragment =>
  value === null ? NOTHING : sql` AND ${raw(column)} = ${value}`;

/** Unlike `equals`, this asks for NULL where the value is `null`. */
export const is = (column: string, value: string | number | null): Fragment =>
  value === null ? raw(` AND ${column} IS NULL`) : equals(column, value);

/** `equals` in a form that no index serves. Otherwise the planner may look for one key among all of a subject's tokens. */
export const alsoEquals = (column: string, value: string | null): Fragment =>
  value === null ? NOTHING : sql` AND (${raw(column)} = ${value}) IS TRUE`;

export const hasNotEnded = (now: number): Fragment =>
  sql`revoked_at IS NULL AND (expires_at IS NULL OR expires_at > ${now})`;

export const isRemembered = (now: number): Fragment => sql`(forget_at IS NULL OR forget_at > ${now})`;

export const isRevocable = (now: number): Fragment => sql`${hasNotEnded(now)} AND ${isRemembered(now)}`;

const EXPIRES_AT = raw('expires_at');
const REMEMBERED_PAST = `retention = ${PAST_EXPIRY_OR_FOR_GOOD} OR retention = ${PAST_EXPIRY} AND `;
const FORGET_AT = [
  `CASE WHEN ${REMEMBERED_PAST}`,
  ' IS NOT NULL THEN ',
  ` + ${DAY} ELSE `,
  ` + CASE retention WHEN ${PAST_EXPIRY} THEN ${DAY} ELSE retention END END`,
];

/** For a token that died at this time, or will. NULL is never. */
export const forgetAt = (diedAt: Fragment, expiresAt = EXPIRES_AT): Fragment =>
  new Fragment(FORGET_AT, [expiresAt, expiresAt, diedAt]);

export const time = (value: number): Fragment => sql`CAST(${value} AS BIGINT)`;

/**
 * The tries that a spend may take without having read the row. The last try of an ephemeral token is not among them:
 * its payload must go with it, and a statement cannot return what it has removed.
 */
export const OPEN_TRIES = raw('(tries - CASE retention WHEN 0 THEN 1 ELSE 0 END)');

/** All that a spend asks of the token's row. */
export const allows = ({ amount, handle, subject, resource }: Spend, now: number, isLast = false): Fragment =>
  sql`${IS_PLAIN}${alsoEquals('handle', handle)}${alsoEquals('subject', subject)}${alsoEquals('resource', resource)}
    AND ${hasNotEnded(now)} AND ${isLast ? sql`tries = ${amount}` : sql`(tries IS NULL OR ${OPEN_TRIES} >= ${amount})`}`;

/** What a spend sets, where the token is remembered for as long whether it is used or not. */
export const taking = (amount: number | Fragment, now: number): Fragment =>
  sql`tries = tries - ${amount}, consumed_at = CASE WHEN tries = ${amount} THEN ${time(now)} END`;

export const OUTLASTS_USE = raw(`(${REMEMBERED_PAST}expires_at IS NOT NULL) IS TRUE`);

/** What a spend sets on any token. */
export const spending = (amount: number | Fragment, now: number): Fragment =>
  sql`${taking(amount, now)},
    forget_at = CASE WHEN tries = ${amount} THEN ${forgetAt(time(now))} ELSE forget_at END`;
