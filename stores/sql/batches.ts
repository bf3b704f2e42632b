// Lets calls on different tokens share a statement, and therefore its planning and its commit. Calls on the same token are
// combined by the engine instead. Nothing here is used inside the app's transaction.
//
// Guarantee: sharing never changes a call's result. If a shared statement skips a token, or fails in a way that one row
// can cause, the result is `ALONE`, and the store sends a statement for that call alone.
//
// Invariant: the engine sends at most one spend for each token at a time, so a batch of spends has distinct keys, unless
// several stores share one pool. `spendBatch` handles that case by granting each returned row to only one call.

import type { Call } from '../contract/call.js';
import type { Spend, TokenRecord } from '../contract/store.js';
import { Batcher } from '../scheduling/batcher.js';
import type { Statement } from './dialect.js';
import type { Row } from './rows.js';
import { spendStatement } from './spend-statement.js';
import type { Statements } from './statements.js';

/** The call was not applied, and needs a statement of its own. */
export const ALONE = 'alone';
type Alone = typeof ALONE;

export interface Batches {
  /** Resolves to whether the record was stored. */
  insert(record: TokenRecord, call: Call): Promise<boolean | Alone>;
  /** For a spend with no actor. Resolves to the token's row if the spend was granted. */
  spend?(key: string, spend: Spend, call: Call): Promise<Row | Alone>;
}

/** Runs a shared statement. Resolves to `ALONE` if the statement failed for a reason that may concern only one row. */
export type RunShared = (statement: Statement, call: Call) => Promise<Row[] | Alone>;

/** Sharing a statement gains nothing for a larger payload. */
const MAX_PAYLOAD = 16_384;

/** Inserts the records, and returns for each whether it was stored. Of two records with one key, the first is stored. */
export async function insertBatch(
  statements: Statements,
  run: RunShared,
  records: readonly TokenRecord[],
  call: Call,
): Promise<(boolean | Alone)[]> {
  const rows = await run(statements.insert(records), call);
  if (rows === ALONE) return records.map(() => ALONE);
  const stored = new Set(rows.map(({ handle, key }) => `${handle} ${key}`));
  return records.map(({ handle, key }) => stored.delete(`${handle} ${key}`));
}

export function sharedStatements(
  statements: Statements,
  run: RunShared,
  limits: { size: number; lanes: number },
): Batches {
  const inserts = new Batcher<TokenRecord, boolean | Alone>(
    (records, call) => insertBatch(statements, run, records, call),
    limits,
  );

  async function spendBatch(asked: [key: string, spend: Spend][], call: Call): Promise<(Row | Alone)[]> {
    // A lone spend may wait for its row's lock, which a shared statement must not do.
    if (asked.length === 1) return [ALONE];
    const targets = asked.map(([key, { handle }]) => ({ key, handle }));
    const rows = await run(spendStatement(statements, targets, asked[0]?.[1] as Spend, call.now), call);
    const granted = new Map(rows === ALONE ? [] : rows.map((row) => [row.key, row]));
    return targets.map(({ key, handle }) => {
      const row = granted.get(key);
      return row && (handle ?? row.handle) === row.handle && granted.delete(key) ? row : ALONE;
    });
  }
  const spends = new Batcher(spendBatch, limits);

  return {
    insert: async (record, call) => (record.payload.length > MAX_PAYLOAD ? ALONE : inserts.add('', record, call)),
    spend(key, spend, call) {
      const { amount, subject, resource } = spend;
      // Only spends with the same amount and conditions share a statement.
      const group =
        subject === null && resource === null ? String(amount) : JSON.stringify([amount, subject, resource]);
      return spends.add(group, [key, spend], call);
    },
  };
}
