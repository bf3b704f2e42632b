// Applies a conditional write in one statement. `engine/write.ts` explains each condition and change.
// On a pool the statement commits by itself, so the token is never locked while a message crosses the network.

import { createHash } from 'node:crypto';
import type { Call } from '../contract/call.js';
import { MAX_COUNT } from '../contract/counts.js';
import type { TokenRecord } from '../contract/store.js';
import type { Backend, WriteResult } from '../engine/conditional.js';
import { COUNTER_WIDTH } from '../engine/entries.js';
import type { Write } from '../engine/write.js';
import { hasNotEnded } from '../sql/expressions.js';
import { type Fragment, join, NOTHING, raw, sql, type Value } from '../sql/fragment.js';
import { type LoadRows, recordIn } from './loads.js';
import {
  finite,
  forgetTime,
  HOLD_END,
  holdName,
  isIn,
  LISTING,
  type Row,
  rowsOfToken,
  tableOf,
  toRecord,
} from './rows.js';
import type { Session } from './session.js';

const COUNTER = raw(`CAST(TRIM(SUBSTR(value, 2, ${COUNTER_WIDTH})) AS SIGNED)`);
const AFTER_COUNTER = raw(`SUBSTR(value, ${2 + COUNTER_WIDTH})`);

const when = <T>(value: T | undefined, condition: (value: T) => Fragment): Fragment =>
  value === undefined ? NOTHING : sql` AND ${condition(value)}`;

/** Deletes the rows that a write has emptied. `INSERT` cannot delete, so a write only sets their values to NULL or 0. */
export const deleteEmptied = (table: Fragment, key: string, names: Fragment): Fragment =>
  sql`DELETE ${table} ${rowsOfToken(table, key)} AND ${names} AND value IS NULL AND held = 0`;

/** Empties the holds that have lapsed, and subtracts them from the record. The scan starts at the record, and so locks it first. */
function lapseStatement(table: Fragment, key: string, now: number): Fragment {
  return sql`UPDATE (SELECT SUM(IF(name = '', 0, held)) AS tries, MAX(IF(name = '' OR held = 0, 0, ${HOLD_END})) AS last_end
      ${rowsOfToken(table, key)} AND name <= ${holdName(now)} FOR UPDATE) AS lapsed
    STRAIGHT_JOIN ${table} FORCE INDEX (PRIMARY)
    SET held = IF(name = '', held - tries, 0), lapsed_at = GREATEST(lapsed_at, last_end)
    WHERE token_key = ${key} AND name <= ${holdName(now)}`;
}

/** The payload and the rules must be as loaded even if the write does not depend on them, as they are not read back. */
function recordMatches(write: Write): Fragment {
  const { before } = write;
  const digest = createHash('sha256').update(before.payload).digest('hex');
  return sql`handle = ${before.handle} AND COALESCE(rules, '{}') = ${write.expectedRules}
    AND balance IS ${raw(before.tries === Infinity ? 'NULL' : 'NOT NULL')}
    ${when(write.openAt, (time) => sql`${hasNotEnded(time)} AND forget_at > ${time}`)}
    ${when(write.minFree, (min) => sql`balance - held >= ${min}`)}
    ${when(write.maxFree, (max) => sql`balance - held <= ${max}`)}
    ${when(write.lapsedBefore, (time) => sql`lapsed_at < ${time}`)}
    ${write.isExact ? sql`AND expires_at <=> ${before.expiresAt}` : NOTHING}
    ${write.isExact || write.payload === undefined ? sql`AND SHA2(payload, 256) = ${digest}` : NOTHING}`;
}

/** The columns of the record that a write computes from their stored values. */
const COMPUTED = ['held', 'balance', 'tally', 'lapsed_at', 'consumed_at', 'expires_at', 'revoked_at', 'retention'];

/** Locks the record and the entries, and selects one row with the record's columns if all conditions hold. */
function currentState(table: Fragment, write: Write): Fragment {
  const checked = write.entries.filter(({ expected }) => expected !== undefined);
  // A required row with the expected value scores 1. An entry that must be absent but has a value scores -1.
  const scores = [
    ...checked.map(({ name, expected = null }) =>
      expected === null ? sql`WHEN ${name} THEN -(value IS NOT NULL)` : sql`WHEN ${name} THEN value = ${expected}`,
    ),
    ...write.additions.map(({ name, max }) => sql`WHEN ${name} THEN IF(LEFT(value, 1) = '+', ${COUNTER} <= ${max}, 0)`),
  ];
  const fullScore = 1 + scores.length - checked.filter(({ expected }) => expected === null).length;
  const names = ['', ...[...checked, ...write.additions].map(({ name }) => name)];
  return sql`SELECT ${raw(COMPUTED.map((column) => `MAX(${column}) AS old_${column}`).join(', '))}
    ${rowsOfToken(table, write.before.key)} AND ${isIn('name', names)}
    HAVING SUM(CASE name ${join([sql`WHEN '' THEN ${recordMatches(write)}`, ...scores], ' ')} END) = ${fullScore} FOR UPDATE`;
}

function nextBalance({ balance }: Write, held: Fragment): Fragment {
  const value = finite(Object.values(balance)[0] as number);
  if ('add' in balance) return sql`old_balance + ${value}`;
  if ('free' in balance) return sql`${held} + ${value}`;
  return 'total' in balance ? sql`${value} - (old_tally - COALESCE(old_balance, 0))` : sql`${value} + 0`;
}

function nextExpiry({ expiry }: Write): Fragment | Value {
  if (!expiry) return raw('old_expires_at');
  return 'to' in expiry ? expiry.to : sql`GREATEST(old_expires_at, ${expiry.atLeast})`;
}

function nextState(table: Fragment, write: Write): Fragment {
  const held = sql`old_held + ${write.holds.reduce((sum, [, amount]) => sum + amount, 0)}`;
  const balance = nextBalance(write, held);
  const keepsUsed = 'free' in write.balance || 'total' in write.balance;
  const addToTally = keepsUsed ? sql`COALESCE(${balance}, 0) - COALESCE(old_balance, 0)` : write.addToTally;
  return sql`SELECT ${held} AS next_held, ${balance} AS next_balance, old_tally + ${addToTally} AS next_tally,
      ${write.lapsedAt === 'clear' ? 0 : sql`GREATEST(old_lapsed_at, ${write.lapsedAt})`} AS next_lapsed_at,
      IF(${balance} <= 0, COALESCE(old_consumed_at, ${write.consumedAt}), NULL) AS next_consumed_at,
      CAST(${nextExpiry(write)} AS SIGNED) AS next_expires_at,
      CAST(${write.revokedAt === undefined ? raw('old_revoked_at') : write.revokedAt} AS SIGNED) AS next_revoked_at,
      ${write.retention ?? raw('old_retention')} AS next_retention
    FROM (${currentState(table, write)}) AS state LIMIT 1`;
}

function changedRows({ entries, additions, holds }: Write): Fragment {
  const row = (name: string, text: string | null, addToCounter: number | null = null, addToHeld = 0) => ({
    row_name: name,
    row_text: text,
    add_to_counter: addToCounter,
    add_to_held: addToHeld,
  });
  return tableOf([
    row('', null),
    ...entries.flatMap(({ name, value }) => (value === undefined ? [] : [row(name, value)])),
    ...additions.map(({ name, text, amount }) => row(name, text, amount)),
    ...holds.map(([end, amount]) => row(holdName(end), null, null, amount)),
  ]);
}

/** MySQL has no RETURNING, so the statement leaves the record's new values in the variable `@token_action`. */
function writeStatement(table: Fragment, write: Write): Fragment {
  const ofRecord = (column: string, value: Fragment): Fragment =>
    sql`${raw(column)} = IF(row_name = '', ${value}, NULL)`;
  const times = ['consumed_at', 'revoked_at', 'expires_at', 'retention'].map((column) => raw(`next_${column}`));
  const payload = write.payload ?? raw('payload');
  const assignments = [
    ...COMPUTED.slice(1).map((column) => ofRecord(column, raw(`next_${column}`))),
    ofRecord('forget_at', forgetTime(...(times as Parameters<typeof forgetTime>))),
    ofRecord('listing', sql`IF(next_revoked_at IS NULL, ${LISTING.unrevoked}, GREATEST(listing, ${LISTING.revoked}))`),
    ofRecord('rules', sql`${write.rules?.text ?? raw('rules')}`),
    // An ephemeral token's payload is erased with its last try.
    ofRecord('payload', sql`IF(next_retention = 0 AND next_consumed_at IS NOT NULL, '', ${payload})`),
  ];
  const reply = raw(COMPUTED.map((column) => `'${column}', next_${column}`).join(', '));
  return sql`INSERT INTO ${table} (token_key, name, value, held)
    SELECT ${write.before.key}, row_name, row_text, add_to_held
    FROM (${nextState(table, write)}) AS next_state STRAIGHT_JOIN ${changedRows(write)} AS changed_rows
    WHERE GREATEST(next_held, COALESCE(next_balance, 0), COALESCE(next_tally, 0)) <= ${MAX_COUNT}
      AND (@token_action := CONCAT(JSON_OBJECT(${reply}))) IS NOT NULL
    ON DUPLICATE KEY UPDATE held = IF(row_name = '', next_held, held + add_to_held), ${join(assignments, ', ')},
      value = IF(add_to_counter IS NULL, row_text,
        CONCAT('+', RPAD(${COUNTER} + add_to_counter, ${COUNTER_WIDTH}, ' '), ${AFTER_COUNTER}, row_text))`;
}

export function mysqlBackend(session: Session, loadRows: LoadRows): Backend {
  const { table } = session;
  const loadedRows = new WeakMap<TokenRecord, Row>();

  async function removeLapsedHolds(key: string, call: Call): Promise<void> {
    const lapsed = sql`name > ${holdName(0)} AND name <= ${holdName(call.now)}`;
    await session.change(lapseStatement(table, key, call.now), call, (_, send) =>
      send(deleteEmptied(table, key, lapsed)),
    );
  }

  return {
    async load(key, names, call) {
      const rows = await loadRows({ key, names }, call);
      const row = recordIn(rows);
      if (!row) return null;
      const entries = new Map<string, string | null>(names.map((name) => [name, null]));
      for (const { name, value } of rows) if (entries.has(name as string)) entries.set(name as string, value ?? null);
      const record = toRecord(row);
      loadedRows.set(record, row);
      return { record, entries };
    },

    async write(write, _, call) {
      const { key } = write.before;
      const loaded = loadedRows.get(write.before) as Row;
      if (loaded.lapsed) await removeLapsedHolds(key, call.aside());

      return session.change(writeStatement(table, write), call, async ({ info }, send): Promise<WriteResult> => {
        if (!/^\D*[1-9]/.test(info)) return { conflict: undefined };
        const [reply] = await send(raw('SELECT @token_action AS state'));
        const emptied = [
          ...write.entries.flatMap(({ name, value }) => (value === null ? [name] : [])),
          ...write.holds.flatMap(([end, amount]) => (amount < 0 ? [holdName(end)] : [])),
        ];
        if (emptied.length > 0) await send(deleteEmptied(table, key, isIn('name', emptied)));
        const written = { rules: write.rules?.text ?? loaded.rules, payload: write.payload ?? loaded.payload };
        return { written: toRecord({ ...loaded, ...written, ...JSON.parse(reply?.state as string), lapsed: null }) };
      });
    },
  };
}
