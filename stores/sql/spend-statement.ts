// The fast path: an ordinary spend, decided inside the database in one round trip.
//
// The statement grants a spend only if `refusal()` would grant it, and leaves the record as `afterSpend()` would. It may
// decline a spend that the engine then grants, such as the last try of a token with a retention of 0. The engine has to erase
// that token's payload and also return it, which one statement cannot do.

import { MAX_COUNT } from '../contract/counts.js';
import { PLAIN, WITH_TERMS } from '../contract/format.js';
import { PAST_EXPIRY, PAST_EXPIRY_OR_REVOCATION } from '../contract/retention.js';
import type { Spend, Target } from '../contract/store.js';
import type { Preceding, Statement } from './dialect.js';
import { counter, counterWith, countOf, type Expressions, hasNotEnded } from './expressions.js';
import { alsoEquals, type Fragment, int, NOTHING, raw, sql } from './fragment.js';
import { type Row, storedActor, TALLY_NAME } from './rows.js';

/** The same rule as `retentionWith()`. */
const RETENTION = raw(`CASE WHEN retention = ${PAST_EXPIRY} AND expires_at IS NULL AND tries > 1
  THEN ${PAST_EXPIRY_OR_REVOCATION} ELSE retention END`);
const [NULL, EXPIRES_AT, MAX] = [raw('CAST(NULL AS BIGINT)'), raw('expires_at'), raw(String(MAX_COUNT))];

/** True for a plain token, and for a token whose terms have no effect now. */
const isOrdinary = (now: number): Fragment =>
  sql`(format = ${raw(String(PLAIN))} OR format = ${raw(String(WITH_TERMS))} AND ${counter('held')} = 0
    AND ${counter('ordinaryFrom')} <= ${now})`;

const allows = ({ amount, subject, resource }: Spend, now: number): Fragment =>
  sql`${isOrdinary(now)}${alsoEquals('subject', subject)}${alsoEquals('resource', resource)} AND ${hasNotEnded(now)}
    AND (tries IS NULL OR tries - CASE retention WHEN 0 THEN 1 ELSE 0 END >= ${amount})`;

const takeTries = ({ amount }: Spend, now: number): Fragment =>
  sql`tries = tries - ${amount}, consumed_at = CASE WHEN tries = ${amount} THEN ${int(now)} END`;

/**
 * Like `spendStatement` with no receipt, but only for the most common tokens: those with a limit on tries, an expiry and
 * the default retention. A spend changes no indexed column of such a token. That halves the cost on SQLite, which rewrites
 * the index of every column that a statement sets, even if the value stays the same.
 */
export function commonSpendStatement(
  expressions: Expressions,
  targets: readonly Target[],
  spend: Spend,
  now: number,
): Statement {
  const { tokens } = expressions;
  const isCommon = raw(`tries IS NOT NULL AND expires_at IS NOT NULL AND retention = ${PAST_EXPIRY}`);
  return sql`UPDATE ${tokens} SET ${takeTries(spend, now)}
    WHERE ${expressions.isAmong(targets)} AND ${isCommon} AND ${allows(spend, now)}
    RETURNING *, ${expressions.tallyEntry(tokens)} AS tally_entry`;
}

/** Whether a row of the statement's result is a token that granted the spend, rather than a token that declined it. */
export const isGrantedRow = (row: Row): boolean => !Number(row.is_declined);

/**
 * Selects the targets that this statement cannot spend because of their terms, such as a start time or a shared limit.
 * Returning these rows saves the caller a load. A token is left out if its row alone is not enough to decide the spend,
 * because the token has holds or the actor has an entry.
 */
function declinedByRules(expressions: Expressions, isTarget: Fragment, actor: string | null, now: number): Fragment {
  const { tokens, entries } = expressions;
  const hasNoEntry =
    actor === null
      ? NOTHING
      : sql`AND NOT EXISTS (SELECT 1 FROM ${entries} AS entry WHERE entry.key = ${tokens}.key AND actor = ${storedActor(actor)})`;
  return sql`SELECT *, ${expressions.tallyEntry(tokens)} AS tally_entry, 1 AS is_declined FROM ${tokens}
    WHERE ${isTarget} AND ${counter('ordinaryFrom')} > ${now} AND ${counter('held')} = 0 ${hasNoEntry}`;
}

/**
 * Makes the same spend on each target, and returns the rows of the tokens that granted it. With a receipt, there must be
 * only one target. If there are several targets, a token that another transaction has locked is skipped. With
 * `expressions.savesTrips`, the statement also returns the rows of `declinedByRules`.
 *
 * A receipt is stored under the actor's name, or under its own name if the spend has no actor.
 */
export function spendStatement(
  expressions: Expressions,
  targets: readonly Target[],
  spend: Spend,
  now: number,
  receipt?: string,
): Statement {
  const { tokens, entries, tables, dialect } = expressions;
  const { isIn, least, lock, lockIfFree } = dialect;
  const { amount, actor } = spend;
  const among = expressions.isAmong(targets);
  const isTarget =
    targets.length === 1 ? among : isIn('key', sql`SELECT key FROM ${tokens} WHERE ${among} ${lockIfFree}`);
  const allowed = allows(spend, now);

  // An anonymous spend of an unlimited token stores no receipt. See `recordUnnamed()`.
  const needsReceipt = raw(actor === null ? 'tries IS NOT NULL' : 'TRUE');
  const storeReceipt =
    receipt === undefined
      ? undefined
      : sql`INSERT INTO ${entries} (key, actor, receipt) SELECT key, ${actor === null ? receipt : storedActor(actor)}, ${receipt}
          FROM ${tokens} WHERE ${among} AND ${needsReceipt} AND ${allowed} ${lock} ON CONFLICT DO NOTHING`;

  // If the only target granted the spend, the database can skip this lookup.
  const declined = ({ succeeded }: Preceding): Fragment =>
    declinedByRules(expressions, targets.length === 1 ? sql`${among} AND NOT (${succeeded})` : among, actor, now);

  return dialect.chain(tables, {
    before: storeReceipt,
    main({ succeeded }) {
      const isGranted = storeReceipt ? sql`(${succeeded} OR (NOT (${needsReceipt}) AND ${allowed}))` : allowed;
      const forgetAt = expressions.forgetAt(int(now), NULL, EXPIRES_AT, RETENTION);
      return sql`UPDATE ${tokens} SET ${takeTries(spend, now)}, retention = ${RETENTION},
          forget_at = CASE WHEN tries = ${amount} THEN COALESCE(${forgetAt}, forget_at) ELSE forget_at END,
          rank = CASE WHEN tries IS NULL AND scope IS NULL AND rank IS NOT NULL THEN ${least}(rank + ${amount}, ${MAX}) ELSE rank END
        WHERE ${isTarget} AND ${isGranted} RETURNING *, ${expressions.tallyEntry(tokens, lock)} AS tally_entry
          ${expressions.savesTrips ? raw(', 0 AS is_declined') : NOTHING}`;
    },
    alsoReturn: expressions.savesTrips ? declined : undefined,
    // An unlimited token counts its used tries. An unbound token (`scope` is NULL) keeps the count in its `rank` column,
    // where NULL means that the count is unknown. A bound token needs `rank` for `replacing()`, so its count is an entry.
    after: ({ changedTokens }) => [
      sql`UPDATE ${entries} SET receipt = ${counterWith(sql`${least}(${countOf('receipt')} + ${amount}, ${MAX})`)}
        WHERE actor = ${TALLY_NAME} AND ${isIn(
          'key',
          sql`SELECT key FROM ${changedTokens(sql`${among} AND tries IS NULL AND ${allowed}`)} WHERE tries IS NULL`,
        )}`,
    ],
  });
}
