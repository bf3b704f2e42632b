// The rules of lifecycle.ts, as parts of statements.

import { FORMAT } from '../contract/format.js';
import type { Spend } from '../contract/store.js';
import { type Fragment, NOTHING, raw, sql } from './fragment.js';

export const READABLE = raw(`format = ${FORMAT}`);

/** A spend with no actor leaves its receipt in the actor's place. */
export const IS_ACTOR = raw('(receipt IS NULL OR receipt <> actor)');

export const equals = (column: string, value: string | null): Fragment =>
  value === null ? NOTHING : sql` AND ${raw(column)} = ${value}`;

/** The same in a form that no index serves, lest the planner seek one key among all of a subject's tokens. */
const isBound = (column: string, value: string | null): Fragment =>
  value === null ? NOTHING : sql` AND (${raw(column)} = ${value}) IS TRUE`;

export const isUnrevokedAndUnexpired = (now: number): Fragment =>
  sql`revoked_at IS NULL AND (expires_at IS NULL OR expires_at > ${now})`;

export const isRemembered = (now: number): Fragment => sql`(forget_at IS NULL OR forget_at > ${now})`;

/** All that a spend asks of the token's row. */
export const allows = ({ amount, handle, subject, resource }: Spend, now: number): Fragment =>
  sql`${READABLE} AND ${isUnrevokedAndUnexpired(now)} AND (tries IS NULL OR tries >= ${amount})
    ${equals('handle', handle)}${isBound('subject', subject)}${isBound('resource', resource)}`;

/** What a spend sets. */
export const spending = (amount: number | Fragment, now: number): Fragment =>
  sql`tries = tries - ${amount}, consumed_at = CASE WHEN tries = ${amount} THEN CAST(${now} AS BIGINT) END,
    forget_at = CASE WHEN tries = ${amount} THEN ${now} + retention ELSE forget_at END`;
