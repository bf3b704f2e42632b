// Turns conditional writes into one atomic statement. `engine/write.ts` explains each condition and change.
//
// The main step locks each token's row, checks the conditions, and updates the row. The steps after it change the entries
// of the tokens that the main step updated. The values of each write are bound as one row of `asked`, so writes on
// different tokens can share the statement. Rare conditions and changes are only supported for a single write.
//
// On Postgres, a statement that waited for a row's lock still reads other rows as they were when it began. So entries are
// read with FOR UPDATE, which returns their latest version. That does not reveal an entry that was inserted during the
// wait. Inserting the same entry again then raises `RACED_ENTRY`, which rolls the whole statement back.

import { MAX_COUNT } from '../contract/counts.js';
import { PAGED_TERMS, PLAIN, WITH_TERMS } from '../contract/format.js';
import { prefixOf } from '../contract/lifecycle.js';
import { COUNTER_WIDTH, writeCounter } from '../engine/entries.js';
import type { Write } from '../engine/write.js';
import type { Preceding, Statement } from './dialect.js';
import { counter, counterWith, countOf, type Expressions, paddedText } from './expressions.js';
import { type Fragment, int, is, join, NOTHING, raw, sql, type Value } from './fragment.js';
import { COUNTERS_LENGTH, HOLD_MARK, HOLDS_SUFFIX, holdName, storedName, TALLY_NAME } from './rows.js';
import { NEVER } from './schema.js';

export const RACED_ENTRY = 'an entry was written meanwhile';

const MAX = raw(String(MAX_COUNT));
const RETURNED = raw(`key, format, handle, tries, created_at, expires_at, consumed_at, revoked_at, retention, scope,
  purpose, subject, resource, rank, payload`);

/** Whether the write has only the conditions and changes that a row of `asked` can express. */
export const isShareable = ({ before, balance, isExact, expiry, revokedAt, payload }: Write): boolean =>
  'add' in balance &&
  !isExact &&
  [before.terms?.revision, expiry, revokedAt, payload].every((one) => one === undefined);

/** Whether the write inserts an entry that must be absent. Only such a write can fail with `RACED_ENTRY`. */
export const insertsEntries = ({ entries }: Write): boolean =>
  entries.some(({ expected, value }) => expected === null && typeof value === 'string');

/**
 * If the token had no holds when it was read, the statement does not look for lapsed holds, which makes it much cheaper. A
 * hold that was made since then counts as live even if it has lapsed. That is safe for `minFree`, which then only fails
 * more often, but not for a write that depends on the exact number of free tries.
 */
const mayHaveHolds = ({ before: { terms }, holds, maxFree, balance }: Write): boolean =>
  Boolean(terms?.held || terms?.lapsedAt) || holds.length > 0 || maxFree !== undefined || 'free' in balance;

/** Each check is `[name, expected value or null if absent, null]`, or `[name, null, the largest count allowed]`. */
const checksOf = ({ entries, additions }: Write): Value[][] => [
  ...entries.flatMap(({ name, expected }) => (expected === undefined ? [] : [[storedName(name), expected, null]])),
  ...additions.map(({ name, max }) => [storedName(name), null, max]),
];

/** The columns of `asked`: each column's type, and its value for a write. NULL sets no condition and makes no change. */
const ASKED: Readonly<Record<string, readonly ['TEXT' | 'BIGINT', (write: Write) => Value | undefined]>> = {
  asked_key: ['TEXT', ({ before }) => before.key],
  asked_handle: ['TEXT', ({ before }) => before.handle],
  is_unlimited: ['BIGINT', ({ before }) => Number(before.tries === Infinity)],
  expected_rules: ['TEXT', ({ expectedRules }) => `${expectedRules}\t`],
  open_at: ['BIGINT', ({ openAt }) => openAt],
  min_free: ['BIGINT', ({ minFree }) => minFree],
  max_free: ['BIGINT', ({ maxFree }) => maxFree],
  lapsed_before: ['BIGINT', ({ lapsedBefore }) => lapsedBefore],
  checks: ['TEXT', (write) => JSON.stringify(checksOf(write))],
  add_balance: ['BIGINT', ({ balance }) => ('add' in balance ? balance.add : 0)],
  add_held: ['BIGINT', ({ holds }) => holds.reduce((sum, [, amount]) => sum + amount, 0)],
  add_tally: ['BIGINT', ({ addToTally }) => addToTally],
  min_lapsed: ['BIGINT', ({ lapsedAt }) => (lapsedAt === 'clear' ? null : lapsedAt)],
  new_consumed: ['BIGINT', ({ consumedAt }) => consumedAt],
  new_retention: ['BIGINT', ({ retention }) => retention],
  new_rules: ['TEXT', ({ rules }) => rules && `${rules.text}\t`],
  new_ordinary_from: ['BIGINT', ({ rules }) => rules?.ordinaryFrom],
  new_prefix: ['TEXT', ({ before }) => prefixOf(before.key)],
};
const ASKED_TYPES = Object.fromEntries(Object.entries(ASKED).map(([name, [type]]) => [name, type]));
const askedRow = (write: Write): Value[] => Object.values(ASKED).map(([, valueIn]) => valueIn(write) ?? null);

/** The token's own payload, without the counters and rules that precede it in format 3. */
const STORED_PAYLOAD = raw(`CASE WHEN format = ${WITH_TERMS}
  THEN substr(payload, ${COUNTERS_LENGTH + 1} + CAST(length(expected_rules) AS INTEGER)) ELSE payload END`);
const HAS_RULES = raw(`CASE format WHEN ${PLAIN} THEN '{}\t'
  WHEN ${WITH_TERMS} THEN substr(payload, ${COUNTERS_LENGTH + 1}, CAST(length(expected_rules) AS INTEGER))
  WHEN ${PAGED_TERMS} THEN substr(payload, 1, CAST(length(expected_rules) AS INTEGER)) END = expected_rules`);

/** Selects each locked row with its `asked` row, and its counts without the lapsed holds. A NULL balance is unlimited. */
function currentState(expressions: Expressions, writes: readonly Write[], now: number): Fragment {
  const { tokens, entries, dialect } = expressions;
  const first = writes[0] as Write;
  const lapsed = (aggregate: Fragment): Fragment =>
    writes.some(mayHaveHolds)
      ? sql`COALESCE((SELECT CAST(${aggregate} AS BIGINT) FROM (SELECT actor, receipt FROM ${entries} AS entry
          WHERE entry.key = token.key AND ${expressions.isHoldBetween(0, now)} ${dialect.lock}) AS lapsed), 0)`
      : raw('0');
  const lastLapse = raw(`max(CAST(substr(actor, ${HOLD_MARK.length + 1}) AS BIGINT))`);
  const tally = writes.some(({ before }) => before.binding)
    ? sql`CAST(substr(${expressions.tallyEntry(raw('token'), dialect.lock)}, 2) AS BIGINT)`
    : int(null);
  const among = expressions.isAmong(writes.map(({ before }) => ({ key: before.key, handle: null })));
  const lock = writes.length === 1 ? dialect.lock : dialect.lockIfFree;
  const exact = sql`${is('expires_at', first.before.expiresAt)} AND ${STORED_PAYLOAD} = ${first.before.payload}`;

  // Each LIMIT stops Postgres from copying a subquery's expressions into every place that uses their result.
  return sql`SELECT asked.*, expires_at AS old_expiry, consumed_at AS old_consumed, revoked_at AS old_revoked,
      retention AS old_retention, tries - ${counter('debt')} AS balance,
      ${counter('held')} - ${lapsed(sql`sum(${countOf('receipt')})`)} AS held,
      ${dialect.greatest}(${counter('lapsedAt')}, ${lapsed(lastLapse)}) AS lapsed_at,
      ${counter('tallyOffset')} AS tally_offset, ${counter('ordinaryFrom')} AS ordinary_from,
      COALESCE(${tally}, CASE WHEN scope IS NULL THEN rank END, 0) AS stored_tally
    FROM (${dialect.rowsOf(writes.map(askedRow), ASKED_TYPES)} LIMIT ${MAX}) AS asked
      CROSS JOIN (SELECT * FROM ${tokens} WHERE ${among} ${lock}) AS token
    WHERE key = asked_key AND (handle = asked_handle AND ${HAS_RULES} AND (tries IS NULL) = (is_unlimited = 1)
      AND (open_at IS NULL OR revoked_at IS NULL AND COALESCE(expires_at, ${MAX}) > open_at AND COALESCE(forget_at, ${MAX}) > open_at)
      ${first.isExact ? exact : NOTHING}) IS TRUE LIMIT ${MAX}`;
}

/** True if every entry has its expected value, and every addition has room. */
function entriesMatch({ entries, dialect }: Expressions): Fragment {
  const checks = dialect.rowsIn(raw('checks'), { name: 'TEXT', expected: 'TEXT', most: 'BIGINT' });
  return sql`NOT EXISTS (SELECT 1 FROM (SELECT expected, most, (SELECT COALESCE(receipt, '') FROM ${entries} AS entry
      WHERE entry.key = asked_key AND actor = name ${dialect.lock}) AS found FROM (${checks}) AS wanted LIMIT ${MAX}) AS checked
    WHERE (CASE WHEN most IS NULL THEN found = expected OR COALESCE(found, expected) IS NULL
      WHEN substr(found, 1, 1) = '+' THEN ${countOf('found')} <= most END) IS NOT TRUE)`;
}

function nextBalance({ balance }: Write): Fragment {
  if ('add' in balance) return raw('balance + add_balance');
  const [value = 0] = Object.values(balance) as number[];
  if (value === Infinity) return int(null);
  if ('free' in balance) return sql`held + add_held + ${int(value)}`;
  return 'total' in balance ? sql`${int(value)} - (stored_tally + tally_offset - COALESCE(balance, 0))` : int(value);
}

function nextExpiry({ expiry }: Write): Fragment {
  if (!expiry) return raw('old_expiry');
  if ('to' in expiry) return int(expiry.to);
  return sql`CASE WHEN old_expiry < ${expiry.atLeast} THEN ${int(expiry.atLeast)} ELSE old_expiry END`;
}

/** Selects the next values of each token whose conditions hold. */
function nextState(expressions: Expressions, writes: readonly Write[], now: number): Fragment {
  const first = writes[0] as Write;
  const balance = nextBalance(first);
  const keepsUsed = 'free' in first.balance || 'total' in first.balance;
  const offset = keepsUsed ? sql`tally_offset + COALESCE(${balance}, 0) - COALESCE(balance, 0)` : raw('tally_offset');
  return sql`SELECT asked_key, expected_rules, new_rules, new_prefix, add_tally, stored_tally,
      ${balance} AS next_balance, held + add_held AS next_held, ${offset} AS next_offset,
      COALESCE(new_ordinary_from, ordinary_from) AS next_ordinary_from,
      CASE WHEN min_lapsed IS NULL THEN 0 ELSE ${expressions.dialect.greatest}(lapsed_at, min_lapsed) END AS next_lapsed,
      CASE WHEN ${balance} <= 0 THEN COALESCE(old_consumed, new_consumed) END AS next_consumed,
      ${first.revokedAt === undefined ? raw('old_revoked') : int(first.revokedAt)} AS next_revoked,
      ${nextExpiry(first)} AS next_expiry, COALESCE(new_retention, old_retention) AS next_retention
    FROM (${currentState(expressions, writes, now)}) AS state
    WHERE (min_free IS NULL OR balance - held >= min_free) AND (max_free IS NULL OR balance - held <= max_free)
      AND (lapsed_before IS NULL OR lapsed_at < lapsed_before)
      ${writes.some((write) => checksOf(write).length > 0) ? sql`AND ${entriesMatch(expressions)}` : NOTHING} LIMIT ${MAX}`;
}

const NEXT_COUNTERS = ['next_held', 'CASE WHEN next_balance < 0 THEN -next_balance ELSE 0 END', 'next_lapsed']
  .concat('next_ordinary_from', 'next_offset')
  .map((name) => paddedText(raw(name)));
const NEEDS_TIDYING = raw('next_held > 0 OR next_lapsed > 0');

function updateTokens(expressions: Expressions, writes: readonly Write[], now: number): Fragment {
  const { tokens, dialect } = expressions;
  const { payload } = writes[0] as Write;
  const times = ['next_consumed', 'next_revoked', 'next_expiry', 'next_retention'].map(raw);
  const forgetAt = expressions.forgetAt(...(times as [Fragment, Fragment, Fragment, Fragment]));
  const among = expressions.isAmong(writes.map(({ before }) => ({ key: before.key, handle: null })));
  const tally = sql`, ${expressions.tallyEntry(tokens, dialect.lock)} AS tally_entry`;

  // The index that `prune()` uses leaves out rows with no `forget_at`, so a row that needs tidying always gets one.
  // An ephemeral token's payload is erased with its last try.
  return sql`UPDATE ${tokens} SET format = CASE WHEN new_rules IS NULL THEN format ELSE ${raw(String(WITH_TERMS))} END,
      tries = CASE WHEN next_balance < 0 THEN 0 ELSE next_balance END,
      consumed_at = next_consumed, expires_at = next_expiry, revoked_at = next_revoked, retention = next_retention,
      forget_at = COALESCE(${forgetAt}, CASE WHEN ${NEEDS_TIDYING} THEN ${raw(String(NEVER))} END),
      prefix = new_prefix || CASE WHEN ${NEEDS_TIDYING} THEN ${raw(`'${HOLDS_SUFFIX}'`)} ELSE '' END,
      rank = CASE WHEN scope IS NULL THEN rank + add_tally ELSE rank END,
      payload = CASE WHEN new_rules IS NULL AND format = ${raw(String(PLAIN))} THEN ''
          ELSE ${join(NEXT_COUNTERS, ' || ')} || COALESCE(new_rules, expected_rules) END
        || CASE WHEN next_retention = 0 AND next_consumed IS NOT NULL THEN ''
          ELSE ${payload === undefined ? STORED_PAYLOAD : sql`CAST(${payload} AS TEXT)`} END
    FROM (${nextState(expressions, writes, now)}) AS next
    WHERE ${among} AND key = asked_key AND next_held <= ${MAX} AND COALESCE(next_balance, 0) <= ${MAX}
      AND stored_tally + next_offset + add_tally <= ${MAX}
    RETURNING ${RETURNED}${writes.some(({ before }) => before.binding) ? tally : NOTHING}`;
}

/** The changes to the table of actors, as rows of `[key, name, text, amount]`. */
function entryChangesOf(writes: readonly Write[]) {
  const changes = { put: [] as Value[][], held: [] as Value[][], added: [] as Value[][], removed: [] as Value[][] };
  const mustBeNew: string[] = [];
  for (const { before, entries, additions, holds, addToTally } of writes) {
    const { key, binding } = before;
    for (const { name, expected, value } of entries) {
      if (value === null) changes.removed.push([key, storedName(name), '', null]);
      if (typeof value === 'string') changes.put.push([key, storedName(name), value, null]);
      if (typeof value === 'string' && expected === null) mustBeNew.push(`${key} ${storedName(name)}`);
    }
    for (const { name, text, amount } of additions) changes.added.push([key, storedName(name), text, amount]);
    if (binding && addToTally !== 0) changes.added.push([key, TALLY_NAME, '', addToTally]);
    for (const [end, amount] of holds) {
      if (amount > 0) changes.held.push([key, holdName(end), writeCounter(amount), null]);
      else for (const list of [changes.added, changes.removed]) list.push([key, holdName(end), '', amount]);
    }
  }
  return { ...changes, mustBeNew };
}

function entrySteps(expressions: Expressions, writes: readonly Write[], now: number, preceding: Preceding): Fragment[] {
  const { entries, dialect } = expressions;
  const { put, held, added, removed, mustBeNew } = entryChangesOf(writes);
  const changesIn = (rows: Value[][]): Fragment =>
    sql`(${dialect.rowsOf(rows, { owner: 'TEXT', name: 'TEXT', text: 'TEXT', amount: 'BIGINT' })}) AS changes
      WHERE ${preceding.hasChanged(raw('owner'))}`;
  const upsert = (rows: Value[][], value: Fragment): Fragment =>
    sql`INSERT INTO ${entries} AS entry (key, actor, receipt) SELECT owner, name, text FROM ${changesIn(rows)}
      ON CONFLICT (key, actor) DO UPDATE SET receipt = ${value}`;
  const steps: Fragment[] = [];

  if (put.length > 0) {
    // A plain SQL statement cannot raise an error, so casting the message to a boolean does that.
    const isRaced = dialect.isIn("excluded.key || ' ' || excluded.actor", dialect.listed(mustBeNew));
    const guard = sql`CAST(CASE WHEN ${isRaced} THEN ${raw(`'${RACED_ENTRY}'`)} ELSE '1' END AS BOOLEAN)`;
    steps.push(upsert(put, sql`excluded.receipt WHERE ${guard}`));
  }
  if (held.length > 0)
    steps.push(upsert(held, counterWith(sql`${countOf('entry.receipt')} + ${countOf('excluded.receipt')}`)));
  if (added.length > 0) {
    steps.push(sql`UPDATE ${entries} SET receipt = ${counterWith(sql`${countOf('receipt')} + amount`)}
      || ${raw(`substr(receipt, ${2 + COUNTER_WIDTH})`)} || text FROM ${changesIn(added)} AND key = owner AND actor = name`);
  }

  // A released hold is removed only if no other hold has the same end time. On Postgres that row is both updated above and
  // deleted here, and only one of the two takes effect. Either result is correct, as a row with 0 tries holds nothing.
  const isEmptied = sql`(SELECT ${countOf('receipt')} FROM ${entries} AS entry WHERE entry.key = owner AND actor = name ${dialect.lock})
    + ${raw(dialect.seesEarlierSteps ? '0' : 'amount')} = 0`;
  const gone =
    removed.length > 0 ? [sql`SELECT owner, name FROM ${changesIn(removed)} AND (amount IS NULL OR ${isEmptied})`] : [];
  if (writes.some(mayHaveHolds)) {
    const among = expressions.isAmong(writes.map(({ before }) => ({ key: before.key, handle: null })));
    gone.push(sql`SELECT key, actor FROM ${entries} WHERE ${among} AND ${expressions.isHoldBetween(0, now)}
      AND ${preceding.hasChanged(raw('key'))}`);
  }
  if (gone.length > 0) steps.push(sql`DELETE FROM ${entries} WHERE ${dialect.isEntryAmong(join(gone, ' UNION ALL '))}`);
  return steps;
}

/** Returns the rows of the tokens that were written. Several writes must be `isShareable`, and need Postgres. */
export function writeStatement(expressions: Expressions, writes: readonly Write[], now: number): Statement {
  return expressions.dialect.chain(expressions.tables, {
    main: () => updateTokens(expressions, writes, now),
    after: (preceding) => entrySteps(expressions, writes, now, preceding),
  });
}
