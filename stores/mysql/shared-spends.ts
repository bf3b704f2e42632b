// The fast path on a pool: anonymous spends of different plain tokens share one SELECT and one UPDATE.

import type { Call } from '../contract/call.js';
import type { Spend, Spending, TokenRecord } from '../contract/store.js';
import { spendStep } from '../engine/spend-steps.js';
import { Batcher } from '../scheduling/batcher.js';
import { type Fragment, join, raw, sql } from '../sql/fragment.js';
import { readableRecords } from '../sql/rows.js';
import { isIn, tableOf, toRecord, toRow } from './rows.js';
import type { Session } from './session.js';

type Change = readonly [before: TokenRecord, after: TokenRecord];

const CHANGED = ['balance', 'tally', 'consumed_at', 'retention', 'forget_at'] as const;

function isUnchanged(record: TokenRecord): Fragment {
  const { token_key, handle, balance, tally, expires_at } = toRow(record);
  return sql`(token_key = ${token_key} AND handle = ${handle} AND balance <=> ${balance} AND tally <=> ${tally}
    AND expires_at <=> ${expires_at})`;
}

/** Changes all of the tokens, or none if any has changed or is locked. So no call waits for another call's token. */
function updateAll(table: Fragment, changes: readonly Change[]): Fragment {
  const rows = changes.map(([, after]) => {
    const row = toRow(after);
    return Object.fromEntries([['next_key', after.key], ...CHANGED.map((column) => [`next_${column}`, row[column]])]);
  });
  const conditions = changes.map(([before]) => isUnchanged(before));
  // The join depends on the count. Otherwise MySQL would look up a single token while planning, and wait for its lock.
  return sql`UPDATE (SELECT COUNT(*) AS matching FROM ${table} FORCE INDEX (PRIMARY)
      WHERE name = '' AND revoked_at IS NULL AND rules IS NULL AND (${join(conditions, ' OR ')})
      FOR UPDATE SKIP LOCKED) AS checked
    STRAIGHT_JOIN ${tableOf(rows)} AS changed_rows
    STRAIGHT_JOIN ${table} FORCE INDEX (PRIMARY) ON token_key = IF(matching = ${changes.length}, next_key, NULL) AND name = ''
    SET ${raw(CHANGED.map((column) => `${column} = next_${column}`).join(', '))}`;
}

/** The function resolves to `undefined` if it changed nothing and the engine must decide the spend. */
export function sharedSpends(session: Session) {
  const { table } = session;

  async function spendAll(items: (readonly [string, Spend])[], call: Call): Promise<(Spending | undefined)[]> {
    const keys = items.map(([key]) => key);
    const select = sql`SELECT * FROM ${table} FORCE INDEX (PRIMARY) WHERE name = '' AND ${isIn('token_key', keys)}`;
    const rows = (await session.rows(select, call.aside())).filter(
      ({ rules, retention }) => !rules && retention !== '0',
    );
    const records = new Map(readableRecords(rows, toRecord).map((record) => [record.key, record]));

    const changes: Change[] = [];
    const results = items.map(([key, spend]) => {
      const before = records.get(key);
      if (!before) return undefined;
      records.delete(key);
      const { result, record } = spendStep(spend, call.now).decide(before, () => undefined);
      if (record) changes.push([before, record]);
      return result;
    });
    if (changes.length === 0 || (await session.count(updateAll(table, changes), call)) > 0) return results;
    call.markNotApplied();
    return items.map(() => undefined);
  }

  const batcher = new Batcher(spendAll, { size: 64, lanes: 4 });
  return (key: string, spend: Spend, call: Call) => batcher.add('', [key, spend], call);
}
