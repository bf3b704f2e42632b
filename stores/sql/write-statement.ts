// Turns a conditional write into one atomic statement. `engine/write.ts` explains each condition and change.
//
// The main step locks the token's row, checks the conditions, and updates the row. The steps after it change the entries,
// and only run if the main step did.
//
// On Postgres, a statement that waited for the row's lock still reads other rows as they were when it began. So entries
// are read with FOR UPDATE, which returns their latest version. That does not reveal an entry that was inserted during
// the wait. Inserting the same entry then changes no row, and `expectedChanges` rolls the whole statement back.

import { MAX_COUNT } from '../contract/counts.js';
import { PAGED_TERMS, PLAIN, WITH_TERMS } from '../contract/format.js';
import { prefixOf } from '../contract/lifecycle.js';
import { COUNTER_WIDTH, writeCounter } from '../engine/entries.js';
import type { EntryAddition, Write } from '../engine/write.js';
import type { Statement } from './dialect.js';
import {
  counter,
  counterWith,
  countOf,
  type Expressions,
  hasNotEnded,
  isRemembered,
  paddedText,
} from './expressions.js';
import { alsoEquals, type Fragment, int, is, join, NOTHING, raw, sql } from './fragment.js';
import { COUNTERS_LENGTH, HOLD_MARK, HOLDS_SUFFIX, holdName, storedName, TALLY_NAME } from './rows.js';
import { NEVER } from './schema.js';

const TOKEN = raw('token');
const [PLAIN_FORMAT, TERMS_FORMAT, MAX] = [raw(String(PLAIN)), raw(String(WITH_TERMS)), raw(String(MAX_COUNT))];

const when = (value: number | undefined, condition: (value: number) => Fragment): Fragment =>
  value === undefined ? NOTHING : sql` AND ${condition(value)}`;

/** SQL counts characters, whereas `length` counts UTF-16 code units. */
const charactersIn = (text: string): number => [...text].length;
const textFrom = (start: number, length?: number): Fragment =>
  raw(`substr(payload, ${start + 1}${length === undefined ? '' : `, ${length}`})`);

/** The token's own payload, without the counters and rules that precede it in format 3. */
const storedPayload = ({ expectedRules }: Write): Fragment =>
  sql`CASE WHEN format = ${TERMS_FORMAT} THEN ${textFrom(COUNTERS_LENGTH + charactersIn(expectedRules) + 1)} ELSE payload END`;

/** The conditions on the token's row alone. */
function rowMatches(write: Write): Fragment {
  const { before, expectedRules } = write;
  const [lead, length] = [`${expectedRules}\t`, charactersIn(expectedRules) + 1];
  const hasRules =
    before.terms?.revision === undefined
      ? sql`(format = ${TERMS_FORMAT} AND ${textFrom(COUNTERS_LENGTH, length)} = ${lead}
          ${raw(expectedRules === '{}' ? `OR format = ${PLAIN}` : '')})`
      : sql`format = ${raw(String(PAGED_TERMS))} AND ${textFrom(0, length)} = ${lead}`;
  return sql`key = ${before.key}${alsoEquals('handle', before.handle)} AND ${hasRules}
    AND tries IS ${raw(before.tries === Infinity ? 'NULL' : 'NOT NULL')}
    ${when(write.openAt, (time) => sql`${hasNotEnded(time)} AND ${isRemembered(time)}`)}
    ${write.isExact ? sql`${is('expires_at', before.expiresAt)} AND ${storedPayload(write)} = ${before.payload}` : NOTHING}`;
}

/** Selects the locked row, with its counts after the lapsed holds are subtracted. A balance of NULL is unlimited. */
function currentState(expressions: Expressions, write: Write, now: number): Fragment {
  const { tokens, entries, dialect } = expressions;
  const lapsed = (aggregate: Fragment): Fragment => sql`COALESCE(CASE WHEN format = ${TERMS_FORMAT} THEN
    (SELECT CAST(${aggregate} AS BIGINT) FROM (SELECT actor, receipt FROM ${entries} AS entry
      WHERE entry.key = token.key AND ${expressions.isHoldBetween(0, now)} ${dialect.lock}) AS lapsed) END, 0)`;
  const lastLapse = raw(`max(CAST(substr(actor, ${HOLD_MARK.length + 1}) AS BIGINT))`);
  // LIMIT stops Postgres from copying these subqueries into each place that uses their result.
  return sql`SELECT key, expires_at AS old_expiry, consumed_at AS old_consumed, revoked_at AS old_revoked,
      retention AS old_retention, tries - ${counter('debt')} AS balance,
      ${counter('held')} - ${lapsed(sql`sum(${countOf('receipt')})`)} AS held,
      ${dialect.greatest}(${counter('lapsedAt')}, ${lapsed(lastLapse)}) AS lapsed_at,
      ${counter('tallyOffset')} AS tally_offset, ${counter('ordinaryFrom')} AS ordinary_from,
      COALESCE(CAST(substr(${expressions.tallyEntry(TOKEN, dialect.lock)}, 2) AS BIGINT),
        CASE WHEN scope IS NULL THEN rank END, 0) + ${counter('tallyOffset')} AS tally
    FROM (SELECT * FROM ${tokens} WHERE ${rowMatches(write)} ${dialect.lock}) AS token LIMIT 1`;
}

/** True if every entry has its expected value, and every addition has room. */
function entriesMatch({ entries, dialect }: Expressions, write: Write): Fragment {
  const checks = [
    ...write.entries.flatMap(({ name, expected }) =>
      expected === undefined ? [] : [[storedName(name), expected, null]],
    ),
    ...write.additions.map(({ name, max }) => [storedName(name), null, max]),
  ];
  if (checks.length === 0) return NOTHING;
  const asked = dialect.rowsOf(checks, { name: 'TEXT', expected: 'TEXT', most: 'BIGINT' });
  return sql` AND NOT EXISTS (SELECT 1 FROM (SELECT expected, most, (SELECT COALESCE(receipt, '') FROM ${entries} AS entry
      WHERE entry.key = state.key AND actor = name ${dialect.lock}) AS found FROM (${asked}) AS asked LIMIT ${MAX}) AS checked
    WHERE (CASE WHEN most IS NULL THEN found = expected OR COALESCE(found, expected) IS NULL
      WHEN substr(found, 1, 1) = '+' THEN ${countOf('found')} <= most END) IS NOT TRUE)`;
}

function nextBalance({ balance }: Write, held: Fragment): Fragment {
  const [value = 0] = Object.values(balance) as number[];
  if (value === Infinity) return int(null);
  if ('add' in balance) return sql`balance + ${int(value)}`;
  if ('free' in balance) return sql`${held} + ${int(value)}`;
  return 'total' in balance ? sql`${int(value)} - (tally - COALESCE(balance, 0))` : int(value);
}

function nextExpiry({ expiry }: Write): Fragment {
  if (!expiry) return raw('old_expiry');
  if ('to' in expiry) return int(expiry.to);
  return sql`CASE WHEN old_expiry < ${expiry.atLeast} THEN ${int(expiry.atLeast)} ELSE old_expiry END`;
}

/** Selects the row's next values, or no row if a condition fails. */
function nextState(expressions: Expressions, write: Write, now: number): Fragment {
  const { greatest } = expressions.dialect;
  const held = sql`held + ${int(write.holds.reduce((sum, [, amount]) => sum + amount, 0))}`;
  const balance = nextBalance(write, held);
  const keepsUsed = 'free' in write.balance || 'total' in write.balance;
  const tallyShift = keepsUsed ? sql`COALESCE(${balance}, 0) - COALESCE(balance, 0)` : raw('0');
  return sql`SELECT key AS next_key, ${balance} AS next_balance, ${held} AS next_held, ordinary_from,
      ${write.lapsedAt === 'clear' ? raw('0') : sql`${greatest}(lapsed_at, ${int(write.lapsedAt)})`} AS next_lapsed,
      tally_offset + ${tallyShift} AS next_offset, tally + ${tallyShift} + ${int(write.addToTally)} AS next_tally,
      CASE WHEN ${balance} <= 0 THEN COALESCE(old_consumed, ${int(write.consumedAt)}) END AS next_consumed,
      ${nextExpiry(write)} AS next_expiry,
      ${write.revokedAt === undefined ? raw('old_revoked') : int(write.revokedAt)} AS next_revoked,
      ${write.retention === undefined ? raw('old_retention') : int(write.retention)} AS next_retention
    FROM (${currentState(expressions, write, now)}) AS state
    WHERE TRUE ${when(write.minFree, (min) => sql`balance - held >= ${min}`)}
      ${when(write.maxFree, (max) => sql`balance - held <= ${max}`)}
      ${when(write.lapsedBefore, (time) => sql`lapsed_at < ${time}`)} ${entriesMatch(expressions, write)} LIMIT 1`;
}

function updateToken(expressions: Expressions, write: Write, now: number): Fragment {
  const { tokens, dialect } = expressions;
  const { before, rules } = write;
  const format = rules ? TERMS_FORMAT : raw('format');
  const counters = [
    ...['next_held', 'CASE WHEN next_balance < 0 THEN -next_balance ELSE 0 END', 'next_lapsed'].map(raw),
    rules ? int(rules.ordinaryFrom) : raw('ordinary_from'),
    raw('next_offset'),
  ];
  const lead = sql`${join(counters.map(paddedText), ' || ')} || ${`${rules?.text ?? write.expectedRules}\t`}`;
  // An ephemeral token's payload is erased with its last try.
  const payload = sql`CASE WHEN next_retention = 0 AND next_consumed IS NOT NULL THEN ''
    ELSE ${write.payload === undefined ? storedPayload(write) : sql`CAST(${write.payload} AS TEXT)`} END`;
  const needsTidying = raw('next_held > 0 OR next_lapsed > 0');
  const times = ['next_consumed', 'next_revoked', 'next_expiry', 'next_retention'].map(raw);
  const forgetAt = expressions.forgetAt(...(times as [Fragment, Fragment, Fragment, Fragment]));

  // The index that `prune()` uses leaves out rows with no `forget_at`, so a row that needs tidying always has one.
  return sql`UPDATE ${tokens} SET format = ${format}, tries = CASE WHEN next_balance < 0 THEN 0 ELSE next_balance END,
      consumed_at = next_consumed, expires_at = next_expiry, revoked_at = next_revoked, retention = next_retention,
      forget_at = COALESCE(${forgetAt}, CASE WHEN ${needsTidying} THEN ${raw(String(NEVER))} END),
      prefix = ${prefixOf(before.key)} || CASE WHEN ${needsTidying} THEN ${raw(`'${HOLDS_SUFFIX}'`)} ELSE '' END,
      rank = rank + ${int(before.binding ? 0 : write.addToTally)},
      payload = CASE WHEN ${format} = ${PLAIN_FORMAT} THEN ${payload} ELSE ${lead} || ${payload} END
    FROM (${nextState(expressions, write, now)}) AS next
    WHERE key = ${before.key} AND next_held <= ${MAX} AND COALESCE(next_balance, 0) <= ${MAX} AND next_tally <= ${MAX}
    RETURNING ${raw(RETURNED)}, ${expressions.tallyEntry(tokens, dialect.lock)} AS tally_entry`;
}

const RETURNED = `key, format, handle, tries, created_at, expires_at, consumed_at, revoked_at, retention, scope, purpose,
  subject, resource, rank, payload`;

/** The changes to counter entries that already exist: the actors' shares, released holds, and a bound token's tally. */
function additionsOf(write: Write): Pick<EntryAddition, 'name' | 'amount' | 'text'>[] {
  const tally = write.before.binding && write.addToTally !== 0 ? [write.addToTally] : [];
  return [
    ...write.additions.map((addition) => ({ ...addition, name: storedName(addition.name) })),
    ...write.holds.flatMap(([end, amount]) => (amount < 0 ? [{ name: holdName(end), amount, text: '' }] : [])),
    ...tally.map((amount) => ({ name: TALLY_NAME, amount, text: '' })),
  ];
}

/** Whether the write inserts an entry that must be absent. Only such a write can fail with `RACED_ENTRY`. */
export const insertsEntries = ({ entries }: Write): boolean =>
  entries.some(({ expected, value }) => expected === null && typeof value === 'string');

export function writeStatement(expressions: Expressions, write: Write, now: number): Statement {
  const { entries, tables, dialect } = expressions;
  const { isIn, listed, rowsOf } = dialect;
  const { key } = write.before;
  const put = write.entries.filter(({ value }) => typeof value === 'string');
  const mustBeNew = put.flatMap(({ name, expected }) => (expected === null ? [storedName(name)] : []));
  const newHolds = write.holds.flatMap(([end, amount]) => (amount > 0 ? [[holdName(end), writeCounter(amount)]] : []));
  const additions = additionsOf(write);
  const removed = write.entries.flatMap(({ name, value }) => (value === null ? [storedName(name)] : []));
  const released = write.holds.flatMap(([end, amount]) => (amount < 0 ? [[holdName(end), amount]] : []));

  const upsert = (rows: string[][], succeeded: Fragment, onConflict: Fragment): Fragment =>
    sql`INSERT INTO ${entries} AS entry (key, actor, receipt) SELECT ${key}, name, text
      FROM (${rowsOf(rows, { name: 'TEXT', text: 'TEXT' })}) AS asked WHERE ${succeeded}
      ON CONFLICT (key, actor) DO UPDATE SET receipt = ${onConflict}`;

  function after({ succeeded }: { succeeded: Fragment }): Fragment[] {
    const steps: Fragment[] = [];
    if (put.length > 0) {
      const rows = put.map(({ name, value }) => [storedName(name), value as string]);
      steps.push(
        upsert(rows, succeeded, sql`excluded.receipt WHERE NOT (${isIn('excluded.actor', listed(mustBeNew))})`),
      );
    }
    if (newHolds.length > 0) {
      steps.push(
        upsert(newHolds, succeeded, counterWith(sql`${countOf('entry.receipt')} + ${countOf('excluded.receipt')}`)),
      );
    }
    if (additions.length > 0) {
      const rows = additions.map(({ name, amount, text }) => [name, amount, text]);
      steps.push(sql`UPDATE ${entries} SET receipt = ${counterWith(sql`${countOf('receipt')} + amount`)}
          || ${raw(`substr(receipt, ${2 + COUNTER_WIDTH})`)} || text
        FROM (${rowsOf(rows, { name: 'TEXT', amount: 'BIGINT', text: 'TEXT' })}) AS asked
        WHERE key = ${key} AND ${isIn('actor', listed(additions.map(({ name }) => name)))} AND actor = name AND ${succeeded}`);
    }

    // On Postgres, an emptied hold is both updated above and deleted here, and only one of the two takes effect. Either
    // result is correct: a row with an amount of 0 is removed when its time has passed.
    const pending = raw(dialect.seesEarlierSteps ? '0' : 'amount');
    const gone = [
      sql`SELECT actor FROM ${entries} WHERE key = ${key} AND ${expressions.isHoldBetween(0, now)}`,
      ...(removed.length > 0 ? [listed(removed)] : []),
    ];
    const emptied = sql`AND NOT EXISTS (SELECT 1 FROM (${rowsOf(released, { name: 'TEXT', amount: 'BIGINT' })}) AS asked
      WHERE CASE WHEN name = actor THEN ${countOf('receipt')} + ${pending} <> 0 END)`;
    if (released.length > 0) gone.push(listed(released.map(([name]) => name as string)));
    steps.push(sql`DELETE FROM ${entries} WHERE key = ${key} AND ${isIn('actor', join(gone, ' UNION ALL '))}
      ${released.length > 0 ? emptied : NOTHING} AND ${succeeded}`);
    return steps;
  }

  return dialect.chain(tables, {
    main: () => updateToken(expressions, write, now),
    after,
    expectedChanges: mustBeNew.length > 0 ? put.length : undefined,
  });
}
