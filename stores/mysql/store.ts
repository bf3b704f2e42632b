import type { Call } from '../contract/call.js';
import { death, isOrdinary } from '../contract/lifecycle.js';
import type { Cursor, Entry, Spending, Store, TokenRecord } from '../contract/store.js';
import { ConditionalEngine, type EngineStep } from '../engine/conditional.js';
import { defineStore, type StoreDefinition } from '../engine/define-store.js';
import { randomId } from '../engine/entries.js';
import { spendStep } from '../engine/spend-steps.js';
import { queryName } from '../indexes/queries.js';
import { equals, type Fragment, is, join, NOTHING, raw, sql } from '../sql/fragment.js';
import { readableRecords } from '../sql/rows.js';
import { NEVER } from '../sql/schema.js';
import { named } from '../wrapping/intercept.js';
import { deleteEmptied, mysqlBackend } from './backend.js';
import { diagnose } from './diagnose.js';
import { loadsOn } from './loads.js';
import { FOR_UPDATE, forgetTime, holdName, isIn, LISTING, type Row, rowsOfToken, toRecord, toRow } from './rows.js';
import { codeOf, type Session } from './session.js';
import { sharedSpends } from './shared-spends.js';

const PAGE = 500;
/** The most entries that one statement deletes. */
const ENTRIES_STEP = 2000;

type Bookmark = readonly [time: number, key: string];

/** One page in the order of a column and the key, starting after the bookmark. */
const pageAfter = (column: Fragment, [time, key]: Bookmark): Fragment =>
  sql`(${column} > ${time} OR (${column} = ${time} AND token_key > ${key})) ORDER BY ${column}, token_key LIMIT ${PAGE}`;

function bookmarkOf(rows: readonly Row[], column: string): Bookmark | undefined {
  const last = rows[PAGE - 1];
  return last && [Number(last[column]), last.token_key as string];
}

export function storeOn(session: Session): Store {
  const { table, joinsTransactions } = session;
  const options = { sharesWrites: !joinsTransactions, guesses: false };
  const [reading, locking] = [
    mysqlBackend(session, loadsOn(session, false)),
    mysqlBackend(session, loadsOn(session, true)),
  ];
  const [reader, writer] = [new ConditionalEngine(reading, options), new ConditionalEngine(locking, options)];
  const spendShared = sharedSpends(session);
  /** The queries that find the rivals of the tokens that `replacing()` has just created on this connection. */
  const replacing = new Set<string>();

  /** A row does not show which of its holds have lapsed, so a token with holds is loaded separately. */
  async function recordsIn(rows: readonly Row[], call: Call, backend = reading): Promise<TokenRecord[]> {
    const withLapses = async (record: TokenRecord): Promise<TokenRecord> =>
      (record.terms?.held && (await backend.load(record.key, [], call))?.record) || record;
    return Promise.all(readableRecords(rows, toRecord).map(withLapses));
  }

  /** Deletes those of the tokens that are forgotten, and returns how many. Each full step renews the deadline. */
  async function clear(keys: readonly string[], call: Call): Promise<number> {
    if (keys.length === 0) return 0;
    const rows = sql`${table} FORCE INDEX (PRIMARY)`;
    // The limit stops MySQL from merging this subquery, and with it the lock, into the outer statement.
    const forgotten = sql`(SELECT token_key FROM ${rows} WHERE ${isIn('token_key', keys)} AND name = ''
      AND forget_at <= ${call.now} LIMIT ${keys.length} FOR UPDATE) AS due STRAIGHT_JOIN ${rows} USING (token_key)`;
    const deleteEntries = sql`DELETE ${table} FROM (SELECT token_key, name FROM ${forgotten} WHERE name > ''
      LIMIT ${ENTRIES_STEP} FOR UPDATE) AS step STRAIGHT_JOIN ${rows} USING (token_key, name)`;
    while ((await session.count(deleteEntries, call.aside())) === ENTRIES_STEP) {
      call.postpone(call.timeout - call.timeLeft);
    }
    return session.count(sql`DELETE ${table} FROM ${forgotten}`, call.aside());
  }

  async function insert(record: TokenRecord, call: Call): Promise<boolean> {
    const row = toRow(record);
    const columns = raw(Object.keys(row).join(', '));
    try {
      await session.count(sql`INSERT INTO ${table} (${columns}) VALUES (${join(Object.values(row), ', ')})`, call);
    } catch (error) {
      if (codeOf(error) === 'ER_DUP_ENTRY') return false;
      throw error;
    }
    if (joinsTransactions && record.binding?.rank) replacing.add(queryName(record.binding));
    return true;
  }

  const definition: StoreDefinition = {
    // `known` would skip the locking load, and may come from the transaction's snapshot.
    change: (key, step, call) =>
      (step.kind === 'read' ? reader : writer).change(key, { ...step, known: undefined }, call),
    diagnose: (call) => diagnose(session, call),

    spend(key, spend, call) {
      const step: EngineStep<Spending> = spendStep(spend, call.now, joinsTransactions);
      const isFast = !joinsTransactions && spend.actor === null && isOrdinary(spend);
      if (isFast) step.shortcut = (alone) => spendShared(key, spend, alone);
      return writer.change(key, step, call);
    },

    async create(record, call) {
      if (await insert(record, call)) return true;
      const taken = sql`SELECT 1 ${rowsOfToken(table, record.key)} AND name = '' AND forget_at > ${call.now} LOCK IN SHARE MODE`;
      if ((await session.rows(taken, call.aside())).length > 0) return false;
      await clear([record.key], call);
      return insert(record, call);
    },

    async entries({ key, handle }, after = holdName(NEVER), call) {
      const rows = await session.rows(
        sql`SELECT name, value ${rowsOfToken(table, key)} AND name > ${after as string}
          AND EXISTS (SELECT 1 ${rowsOfToken(table, key)} AND name = '' AND handle = ${handle}) ORDER BY name LIMIT ${PAGE}`,
        call,
      );
      // A process that ended between a write and the deletion of its emptied rows has left these behind.
      const emptied = rows.flatMap(({ name, value }) => (value === null ? [name as string] : []));
      if (emptied.length > 0) await session.count(deleteEmptied(table, key, isIn('name', emptied)), call);
      const entries = rows.flatMap(({ name, value }) => (value === null ? [] : [[name, value] as Entry]));
      return { entries, cursor: rows[PAGE - 1]?.name };
    },

    async revoke(targets, call) {
      if (targets.length === 0) return [];
      // MySQL has no RETURNING, so the statement marks the rows that it changes.
      const mark = randomId();
      const each = targets.map(({ key, handle }) => sql`(token_key = ${key}${equals('handle', handle)})`);
      const among = sql`WHERE name = '' AND (${join(each, ' OR ')})`;
      const forgetAt = forgetTime(raw('consumed_at'), sql`${call.now}`, raw('expires_at'), raw('retention'));
      const rows = await session.change(
        sql`UPDATE ${table} FORCE INDEX (PRIMARY) SET revoked_at = ${call.now}, revocation = ${mark}, forget_at = ${forgetAt},
          listing = ${targets[0]?.unlist ? LISTING.never : LISTING.revoked} ${among} AND revoked_at IS NULL`,
        call,
        (_, send) => send(sql`SELECT * FROM ${table} FORCE INDEX (PRIMARY) ${among} AND revocation = ${mark}`),
      );
      const revoked = readableRecords(rows, toRecord);
      const ephemeral = revoked.flatMap(({ key, retention }) => (retention === 0 ? [key] : []));
      await clear(ephemeral, call);
      return revoked.filter((record) => !death({ ...record, revokedAt: null }, call.now));
    },

    async destroy({ key, handle }, call) {
      call.markNotApplied();
      const token = sql`token_key = ${key} AND name = ''${equals('handle', handle)}`;
      const [row] = await session.rows(sql`SELECT * FROM ${table} WHERE ${token} FOR UPDATE`, call.aside());
      if (!row) return null;
      const [record = null] = await recordsIn([row], call.aside(), locking);
      // The token first counts as forgotten at any time, because deleting its entries may take several statements.
      const wasRemembered = await session.count(
        sql`UPDATE ${table} SET revoked_at = 0, retention = 0, forget_at = 0, payload = ''
          WHERE ${token}${is('handle', row.handle ?? null)} AND forget_at > 0`,
        call,
      );
      await clear([key], call);
      return wasRemembered ? record : null;
    },

    async list(query, state, cursor, call) {
      const { scope, subject, resource, handle = null, rivalsUnder } = query;
      // In a transaction, a list locks so that revokeAll() finds tokens that are newer than the snapshot. replacing() only
      // locks after its insert: two transactions that first locked the same gap in the index would deadlock on inserting.
      const locks = joinsTransactions && (rivalsUnder === undefined || replacing.has(queryName(query)));
      const index = handle !== null ? 'by_handle' : subject === null ? 'by_resource' : 'by_subject';
      const from = (cursor as Bookmark | undefined) ?? [state === 'revocable' ? call.now : -1, ''];
      const rows = await session.rows(
        sql`SELECT * FROM ${table} FORCE INDEX (${raw(index)}) WHERE scope = ${scope}${equals('handle', handle)}
          ${equals('subject', subject)}${equals('resource', resource)}
          AND listing = ${state === 'revoked' ? LISTING.revoked : LISTING.unrevoked}
          AND ${pageAfter(raw('ends_at'), from)} ${locks ? FOR_UPDATE : NOTHING}`,
        call,
      );
      if (rows.length < PAGE) replacing.delete(queryName(query));
      return { records: await recordsIn(rows, call, locks ? locking : reading), cursor: bookmarkOf(rows, 'ends_at') };
    },

    async scan(stems, from, call) {
      const [index = 0, after = stems[index] as string] = (from ?? []) as [number?, string?];
      // Keys are printable ASCII, so the stem followed by DEL sorts after every key that starts with the stem.
      const rows = await session.rows(
        sql`SELECT * FROM ${table} FORCE INDEX (PRIMARY) WHERE token_key > ${after} AND token_key < ${`${stems[index]}\x7f`}
          ORDER BY token_key, name LIMIT ${PAGE}`,
        call,
      );
      // The limit counts entries too, so that a page is bounded. The next page skips the last token's other entries.
      const tokens = rows.filter(({ name }) => name === '');
      const records = await recordsIn(tokens, call);
      const readable = new Set<unknown>(records.map(({ key }) => key));
      const nextStem = index + 1 < stems.length ? [index + 1] : undefined;
      return {
        records,
        otherKeys: tokens.flatMap(({ token_key }) => (readable.has(token_key) ? [] : [token_key as string])),
        cursor: rows.length === PAGE ? [index, rows[PAGE - 1]?.token_key] : nextStem,
      };
    },

    async prune(prefix, from: Cursor, call) {
      const ours = sql`FROM ${table} FORCE INDEX (to_prune) WHERE prefix = ${prefix}`;
      if (Array.isArray(from)) {
        const page = pageAfter(raw('forget_at'), from as unknown as Bookmark);
        const rows = await session.rows(sql`SELECT * ${ours} AND has_holds = 1 AND ${page}`, call);
        return { removed: 0, withHolds: await recordsIn(rows, call), cursor: bookmarkOf(rows, 'forget_at') };
      }
      // Tokens that another transaction has locked are left for the next prune().
      const due = sql`SELECT token_key ${ours} AND has_holds IN (0, 1) AND forget_at <= ${call.now}`;
      const rows = await session.rows(sql`${due} LIMIT ${PAGE} FOR UPDATE SKIP LOCKED`, call);
      const keys = rows.map(({ token_key }) => token_key as string);
      return { removed: await clear(keys, call), cursor: keys.length === PAGE ? 'more' : [call.now + 1, ''] };
    },
  };
  return named('mysql', defineStore(definition, { mayRollBack: joinsTransactions }));
}
