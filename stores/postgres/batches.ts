// Calls on a pool that share a statement, and so its planning and its commit.

import { randomUUID } from 'node:crypto';
import type { Call } from '../contract/call.js';
import type { Spend, Spending, TokenRecord } from '../contract/store.js';
import { Batcher } from '../scheduling/batcher.js';
import { allows, spending } from '../sql/conditions.js';
import { type Fragment, raw, sql } from '../sql/fragment.js';
import { columnsOf, type Row, toRecord, toRow } from '../sql/rows.js';
import type { Tables } from '../sql/schema.js';
import type { Statement, Statements } from '../sql/statements.js';
import type { Batches } from '../sql/store.js';
import { asJson, LOCKING } from './locking.js';
import { isAboutData, isConflict, isLockTimeout } from './sqlstate.js';

const ACROSS_TOKENS = { size: 64, lanes: 4 };
/** One statement at a time waits for a token's row, so a row that is held takes up one connection. */
const ON_ONE_TOKEN = { size: 256, lanes: 1 };
/** A larger payload gains nothing from company. */
const MAX_PAYLOAD = 16_384;
/** A batch goes by the latest of its calls' times. A spend that only its own time allows has to go alone in the end. */
const SHARED_ATTEMPTS = 4;

/** A statement that starts with `WITH`. */
export interface CommonTables {
  readonly with: Fragment;
  readonly main: Fragment;
}

export type Send = (statement: Statement | CommonTables, call: Call) => Promise<Row[]>;

interface Asked {
  readonly key: string;
  readonly spend: Spend;
}

/** The token's row as its batch left it, and how many tries the later spends of that batch took. */
interface Grant {
  readonly row: Row;
  readonly takenLater: number;
  readonly receipt?: string | undefined;
}

function toSpending({ row, takenLater, receipt }: Grant): Spending {
  const last = toRecord(row);
  const record = takenLater === 0 ? last : { ...last, tries: last.tries + takenLater, consumedAt: null };
  return { granted: true, record, used: false, receipt };
}

/** Grants as many of `count` like spends as there is room for. The result names the actors that it noted. */
function spendMany(
  tables: Tables,
  { key, spend }: Asked,
  count: number,
  actors: string[],
  receipt: string,
  now: number,
): CommonTables {
  const [tokens, spent] = [raw(tables.tokens), raw(tables.actors)];
  const room = sql`room AS (SELECT LEAST(tries / ${spend.amount}, ${count}) AS seats FROM ${tokens}
    WHERE key = ${key} AND ${allows(spend, now)} FOR UPDATE)`;
  const taken =
    spend.actor === null
      ? raw('taken AS (SELECT seats, NULL AS names FROM room)')
      : sql`noted AS (INSERT INTO ${spent} (key, actor, receipt)
          SELECT ${key}, name, ${receipt} FROM room, (${LOCKING.listed(actors)}) AS asked (name)
          WHERE NOT EXISTS (SELECT FROM ${spent} WHERE key = ${key} AND actor = name OFFSET 0)
          LIMIT (SELECT seats FROM room) ON CONFLICT DO NOTHING RETURNING actor),
        taken AS (SELECT count(*) AS seats, json_agg(actor)::text AS names FROM noted)`;
  return {
    with: sql`${room}, ${taken}`,
    main: sql`UPDATE ${tokens} SET ${spending(sql`seats * ${spend.amount}`, now)}
      FROM taken WHERE key = ${key} AND seats > 0 RETURNING *`,
  };
}

/** The rows are bound as one value: Postgres takes longer to plan a list of them than to store it. */
function insertMany(tables: Tables, records: readonly TokenRecord[]): Statement {
  const rows = records.map(toRow);
  const [tokens, columns] = [raw(tables.tokens), columnsOf(rows[0] as Row)];
  return sql`INSERT INTO ${tokens} (${columns})
    SELECT ${columns} FROM json_populate_recordset((SELECT shape FROM ${tokens} AS shape LIMIT 0), ${asJson(rows)})
    ON CONFLICT (key) DO NOTHING RETURNING key, handle`;
}

const isAboutOneRow = (error: unknown): boolean => isAboutData(error) || isLockTimeout(error) || isConflict(error);

/** `runBriefly` gives up soon where it meets a lock, so that no call waits for a row that is not its own. */
export function postgresBatches(tables: Tables, statements: Statements, run: Send, runBriefly: Send): Batches {
  /** No results where the calls are to be sent one by one, so that only the one at fault fails or waits. */
  const unless = (isOwnFault: (error: unknown) => boolean, call: Call) => (error: unknown) =>
    isOwnFault(error) && call.timeLeft > 0 ? undefined : Promise.reject(error);

  const inserts = new Batcher<TokenRecord, boolean>(async (records, call) => {
    const statement = records.length === 1 ? statements.insert(records[0] as TokenRecord) : insertMany(tables, records);
    const rows = await runBriefly(statement, call).catch(unless(isAboutOneRow, call));
    const stored = rows && new Set(rows.map(({ handle, key }) => `${handle} ${key}`));
    return records.map(({ handle, key }) => stored?.delete(`${handle} ${key}`));
  }, ACROSS_TOKENS);

  const acrossTokens = new Batcher<Asked, Grant | null>(async (asked, call) => {
    const counts = new Map<string, number>();
    for (const { key } of asked) counts.set(key, (counts.get(key) ?? 0) + 1);
    const targets = asked
      .filter(({ key }) => counts.get(key) === 1)
      .map(({ key, spend }) => ({ key, handle: spend.handle }));
    if (targets.length === 0) return [];
    const statement = statements.spendEach(targets, (asked[0] as Asked).spend, call.now);
    const rows = await runBriefly(statement, call).catch(unless(isAboutOneRow, call));
    if (!rows) return [];
    const grants = new Map(rows.map((row) => [row.key, { row, takenLater: 0 }]));
    return asked.map(({ key }) => (counts.get(key) === 1 ? (grants.get(key) ?? null) : undefined));
  }, ACROSS_TOKENS);

  const onOneToken = new Batcher<Asked, Grant | null>(async (asked, call) => {
    const first = asked[0] as Asked;
    const { amount, actor } = first.spend;
    const receipt = actor === null ? undefined : randomUUID();
    const actors = [...new Set(asked.map(({ spend }) => spend.actor ?? ''))];
    const isAlone = asked.length === 1;
    const statement = isAlone
      ? statements.spend(first.key, first.spend, call.now, receipt)
      : spendMany(tables, first, asked.length, actors, receipt ?? '', call.now);
    const rows = await run(statement, call).catch(unless(isAboutData, call));
    if (!rows) return [];

    const [row] = rows;
    const noted = row?.names ? new Set<unknown>(JSON.parse(row.names as string)) : undefined;
    let seats = row ? Number(row.seats ?? 1) : 0;
    return asked.map(({ spend }) => {
      if (!row || seats === 0 || noted?.delete(spend.actor) === false) return null;
      return { row, takenLater: --seats * amount, receipt };
    });
  }, ON_ONE_TOKEN);

  return {
    insert: async (record, call) => (record.payload.length > MAX_PAYLOAD ? undefined : inserts.add('', record, call)),

    async spend(key, spend, attempt, call) {
      if (attempt >= SHARED_ATTEMPTS) return undefined;
      const { amount, actor, handle, subject, resource } = spend;
      const asked = { key, spend };
      const terms =
        subject === null && resource === null ? String(amount) : JSON.stringify([amount, subject, resource]);
      let grant = attempt === 0 && actor === null ? await acrossTokens.add(terms, asked, call) : undefined;
      if (grant === undefined) grant = await onOneToken.add(`${actor === null} ${handle} ${key} ${terms}`, asked, call);
      return grant && toSpending(grant);
    },
  };
}
