// Calls on a pool that share a statement, and so its planning and its commit.

import { copyOf, newReceipt } from '../accounts/account.js';
import type { Call } from '../contract/call.js';
import type { Entry, Spend, Spending, TokenRecord } from '../contract/store.js';
import { Batcher } from '../scheduling/batcher.js';
import { allows, OPEN_TRIES, spending } from '../sql/conditions.js';
import { raw, sql } from '../sql/fragment.js';
import { columnsOf, ID_MARK, type Row, storedActor, toRecord, toRow } from '../sql/rows.js';
import type { Tables } from '../sql/schema.js';
import type { CommonTables, Statement, Statements } from '../sql/statements.js';
import { type Batches, likenessOf, type Run } from '../sql/store.js';
import { asJson, SPELLING } from './spelling.js';
import { isAboutData, isConflict, isLockTimeout } from './sqlstate.js';

const ACROSS_TOKENS = { size: 64, lanes: 4 };
/** One statement at a time waits for a token's row, so a row that is held takes up one connection. */
const ON_ONE_TOKEN = { size: 256, lanes: 1 };
/** A larger payload gains nothing from company. */
const MAX_PAYLOAD = 16_384;
/** A batch goes by the latest of its calls' times. A spend that only its own time allows has to go alone in the end. */
const SHARED_ATTEMPTS = 4;

interface Asked {
  readonly key: string;
  readonly spend: Spend;
}

/** The token's row as its batch left it, and how many tries the later spends of that batch took. */
interface Granted {
  readonly row: Row;
  readonly takenLater: number;
  readonly receipt?: string | undefined;
}

function toSpending({ row, takenLater, receipt }: Granted): Spending {
  const last = toRecord(row);
  const record = takenLater === 0 ? last : copyOf(last, last.tries + takenLater, null);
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
  const room = sql`room AS (SELECT LEAST(${OPEN_TRIES} / ${spend.amount}, ${count}) AS seats FROM ${tokens}
    WHERE key = ${key} AND ${allows(spend, now)} FOR UPDATE)`;
  const taken =
    spend.actor === null
      ? raw('taken AS (SELECT seats, NULL AS names FROM room)')
      : sql`noted AS (INSERT INTO ${spent} (key, actor, receipt)
          SELECT ${key}, name, ${receipt} FROM room, (${SPELLING.listed(actors)}) AS asked (name)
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
  const insert = sql`INSERT INTO ${tokens} (${columns})
    SELECT ${columns} FROM json_populate_recordset((SELECT shape FROM ${tokens} AS shape LIMIT 0), ${asJson(rows)})
    ON CONFLICT (key) DO NOTHING RETURNING key, handle`;
  const ids = records.flatMap(({ handle, binding }): Entry[] => (binding?.id ? [[handle, ID_MARK + binding.id]] : []));
  if (ids.length === 0) return insert;
  return {
    with: sql`made AS (${insert}), noted AS (INSERT INTO ${raw(tables.actors)} (key, actor, receipt)
      SELECT key, other, other FROM made JOIN (${SPELLING.paired(ids)}) AS ids ON one = handle)`,
    main: raw('SELECT key, handle FROM made'),
  };
}

const isAboutOneRow = (error: unknown): boolean => isAboutData(error) || isLockTimeout(error) || isConflict(error);

/** `runBriefly` gives up soon where it meets a lock, so that no call waits for a row that is not its own. */
export function postgresBatches(tables: Tables, statements: Statements, run: Run, runBriefly: Run): Batches {
  /** No results where the calls are to be sent one by one, so that only the one at fault fails or waits. */
  const unless = (isOwnFault: (error: unknown) => boolean, call: Call) => (error: unknown) =>
    isOwnFault(error) && call.timeLeft > 0 ? undefined : Promise.reject(error);

  const inserts = new Batcher<TokenRecord, boolean>(async (records, call) => {
    const statement = records.length === 1 ? statements.insert(records[0] as TokenRecord) : insertMany(tables, records);
    const rows = await runBriefly(statement, call).catch(unless(isAboutOneRow, call));
    if (records.length === 1) return [rows && rows.length > 0];
    const stored = rows && new Set(rows.map(({ handle, key }) => `${handle} ${key}`));
    return records.map(({ handle, key }) => stored?.delete(`${handle} ${key}`));
  }, ACROSS_TOKENS);

  /** How many spends of each token are in `acrossTokens`. Several go on together, in the order they were made. */
  const underWay = new Map<string, number>();

  const acrossTokens = new Batcher<Asked, Granted | null>(async (asked, call) => {
    const isLone = asked.map(({ key }) => underWay.get(key) === 1);
    const targets = asked.filter((_, index) => isLone[index]).map(({ key, spend }) => ({ key, handle: spend.handle }));
    if (targets.length === 0) return [];
    const statement = statements.spendEach(targets, (asked[0] as Asked).spend, call.now);
    const rows = await runBriefly(statement, call).catch(unless(isAboutOneRow, call));
    if (!rows) return [];
    const grants = new Map(rows.map((row) => [row.key, { row, takenLater: 0 }]));
    return asked.map(({ key }, index) => (isLone[index] ? (grants.get(key) ?? null) : undefined));
  }, ACROSS_TOKENS);

  const onOneToken = new Batcher<Asked, Granted | null>(async (asked, call) => {
    const first = asked[0] as Asked;
    const { amount, actor } = first.spend;
    const receipt = actor === null ? undefined : newReceipt(amount);
    const actors = [...new Set(asked.map(({ spend }) => storedActor(spend.actor ?? '')))];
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
      if (!row || seats === 0 || noted?.delete(storedActor(spend.actor ?? '')) === false) return null;
      return { row, takenLater: --seats * amount, receipt };
    });
  }, ON_ONE_TOKEN);

  async function withOtherTokens(likeness: string, asked: Asked, call: Call): Promise<Granted | null | undefined> {
    const { key } = asked;
    underWay.set(key, (underWay.get(key) ?? 0) + 1);
    try {
      return await acrossTokens.add(likeness, asked, call);
    } finally {
      const left = (underWay.get(key) as number) - 1;
      if (left > 0) underWay.set(key, left);
      else underWay.delete(key);
    }
  }

  return {
    insert: async (record, call) => (record.payload.length > MAX_PAYLOAD ? undefined : inserts.add('', record, call)),

    async spend(key, spend, attempt, call) {
      if (attempt >= SHARED_ATTEMPTS) return undefined;
      const { actor, handle } = spend;
      const asked = { key, spend };
      const likeness = likenessOf(spend);
      let grant = attempt === 0 && actor === null ? await withOtherTokens(likeness, asked, call) : undefined;
      if (grant === undefined)
        grant = await onOneToken.add(`${actor === null} ${handle} ${key} ${likeness}`, asked, call);
      return grant && toSpending(grant);
    },
  };
}
