// The statements that SQLite and Postgres share. Those that decide anything mirror lifecycle.ts, for a plain token.

import { EMPTY_TERMS, formatOf, WITH_TERMS } from '../contract/format.js';
import type { Entry, Query, Refund, Spend, Target, TokenRecord, Update } from '../contract/store.js';
import {
  allows,
  alsoEquals,
  equals,
  forgetAt,
  hasNotEnded,
  IS_ACTOR,
  IS_PLAIN,
  is,
  isRemembered,
  isRevocable,
  OUTLASTS_USE,
  spending,
  taking,
  time,
} from './conditions.js';
import { Fragment, join, NOTHING, raw, sql } from './fragment.js';
import { columnsOf, finite, ID_MARK, storedActor, storedName, toRow } from './rows.js';
import { EXPIRY, type Tables } from './schema.js';

export const PAGE = 500;
/** How many entries one statement removes. */
export const ENTRIES_STEP = 1000;

const RIVALS_STEP = 1500;

const LIMIT = raw(`LIMIT ${PAGE}`);

/**
 * Postgres's statistics may say that a token has few entries. Given a limit above that, it sorts them all for each step.
 * Given one that it cannot see, it reads them in the order of the index and stops.
 */
const unseenLimit = (count: number): Fragment => raw(`LIMIT (SELECT ${count})`);

/** A statement that starts with `WITH`. */
export interface CommonTables {
  readonly with: Fragment;
  readonly main: Fragment;
}

/** One statement, or several that are applied together or not at all. The last one gives the rows. */
export type Statement = Fragment | readonly Fragment[] | CommonTables;

export const isRead = (statement: Statement): boolean =>
  statement instanceof Fragment && statement.startsWith('SELECT');

/** Where a page starts: after this key among the rows of one expiry, or with no key after all of them. */
export type Bookmark = readonly [expiry: number, key?: string];

/** How one database spells what the shared statements leave open. */
export interface Spelling {
  /** Locks the rows that a subquery selects. */
  readonly lock: Fragment;
  /** The same, passing over rows that others hold. */
  readonly lockIfFree: Fragment;
  /** True where the column has one of the values that a subquery selects, which runs once. */
  isIn(column: string, subquery: Fragment): Fragment;
  /** True for the entries that `SELECT … ${rest}` selects. */
  isEntryIn(rest: Fragment): Fragment;
  /** A subquery that selects these texts. They are bound as one value, as D1 takes no more than 100. */
  listed(texts: readonly string[]): Fragment;
  /** The same for pairs, as the columns `one` and `other`. */
  paired(pairs: readonly Entry[]): Fragment;
  /** Gathers `actor` and `receipt` of the selected rows as the JSON text of a list of pairs. */
  readonly gathered: Fragment;
  /** True in the second of two statements if the first changed a row. */
  readonly firstChanged: Fragment;
  /** Locks the row that `select` gives, and runs the steps. `found` is true in each of them if there was one. */
  ifFound(select: Fragment, steps: (found: Fragment) => Fragment[]): Statement;
  /** Gives a row if the tokens' table has a usable index with this suffix. */
  findIndex(tables: Tables, suffix: string): Fragment;
}

export class Statements {
  readonly #tokens: Fragment;
  readonly #actors: Fragment;
  readonly #tables: Tables;
  readonly #spelling: Spelling;

  constructor(tables: Tables, spelling: Spelling) {
    this.#tables = tables;
    this.#tokens = raw(tables.tokens);
    this.#actors = raw(tables.actors);
    this.#spelling = spelling;
  }

  /** Gives a row if the record was stored. */
  insert(record: TokenRecord): Statement {
    const row = toRow(record);
    const insert = sql`INSERT INTO ${this.#tokens} (${columnsOf(row)}) VALUES (${join(Object.values(row), ', ')})
      ON CONFLICT (key) DO NOTHING`;
    if (record.binding?.id === undefined) return sql`${insert} RETURNING key`;
    const id = ID_MARK + record.binding.id;
    const note = sql`INSERT INTO ${this.#actors} (key, actor, receipt) SELECT ${record.key}, ${id}, ${id}
      WHERE ${this.#spelling.firstChanged} RETURNING key`;
    return [insert, note];
  }

  isTaken(key: string, now: number): Statement {
    return sql`SELECT 1 AS taken FROM ${this.#tokens} WHERE key = ${key} AND ${isRemembered(now)}`;
  }

  read(key: string, actor: string | null): Statement {
    if (actor === null) return sql`SELECT * FROM ${this.#tokens} WHERE key = ${key}`;
    return sql`SELECT *, (SELECT COALESCE(receipt, '') FROM ${this.#actors} WHERE key = ${key} AND actor = ${storedActor(actor)})
      AS noted FROM ${this.#tokens} WHERE key = ${key}`;
  }

  /** A receipt is noted with the actor, or else as one. `isLast` takes an ephemeral token's last try, and its payload. */
  spend(key: string, spend: Spend, now: number, receipt?: string, isLast = false): Statement {
    const { amount, actor } = spend;
    const change = isLast ? sql`${spending(amount, now)}, payload = ''` : spending(amount, now);
    const allowed = allows(spend, now, isLast);
    const noted = actor === null ? receipt : storedActor(actor);
    if (noted === undefined) return this.#update(key, change, allowed);

    // Unlimited tries cannot be refunded too often, and their receipts would pile up without end.
    const needsNote = raw(actor === null ? 'tries IS NOT NULL' : 'TRUE');
    const { lock, firstChanged } = this.#spelling;
    const note = sql`INSERT INTO ${this.#actors} (key, actor, receipt) SELECT key, ${noted}, ${receipt ?? null}
      FROM ${this.#tokens} WHERE key = ${key} AND ${needsNote} AND ${allowed} ${lock} ON CONFLICT DO NOTHING`;
    return [note, this.#update(key, change, sql`(${firstChanged} OR (NOT (${needsNote}) AND ${allowed}))`)];
  }

  /** The same spend, with no actor, on each of these tokens that no other transaction holds. */
  spendEach(targets: readonly Target[], spend: Spend, now: number): Statement {
    const { isIn, lockIfFree } = this.#spelling;
    const free = sql`SELECT key FROM ${this.#tokens} WHERE ${this.#isAmong(targets)} ${lockIfFree}`;
    return sql`UPDATE ${this.#tokens} SET ${spending(spend.amount, now)}
      WHERE ${isIn('key', free)} AND ${allows({ ...spend, handle: null }, now)} RETURNING *`;
  }

  /** `spendEach`, on those tokens whose `forget_at` stays as it is. SQLite rewrites the index of any column that is set. */
  spendEachInPlace(targets: readonly Target[], spend: Spend, now: number): Statement {
    return sql`UPDATE ${this.#tokens} SET ${taking(spend.amount, now)}
      WHERE ${this.#isAmong(targets)} AND ${OUTLASTS_USE} AND ${allows({ ...spend, handle: null }, now)} RETURNING *`;
  }

  refund(key: string, { amount, actor, handle, receipt }: Refund, now: number): Statement {
    const change = sql`tries = tries + ${amount}, consumed_at = NULL, forget_at = ${forgetAt(raw('expires_at'))}`;
    const allowed = sql`${IS_PLAIN}${alsoEquals('handle', handle)} AND ${isRevocable(now)}`;
    const noted = actor === null ? receipt : storedActor(actor);
    if (noted === undefined) return this.#update(key, change, allowed);

    // The token's row is locked before the actor's, as in a spend, so that the two cannot deadlock.
    const forget = sql`DELETE FROM ${this.#actors} WHERE actor = ${noted}
      AND ${receipt === undefined ? IS_ACTOR : sql`receipt = ${receipt}`}
      AND key = (SELECT key FROM ${this.#tokens} WHERE key = ${key} AND ${allowed} ${this.#spelling.lock})`;
    return [forget, this.#update(key, change, this.#spelling.firstChanged)];
  }

  extend({ key, handle }: TokenRecord, expiresAt: number, now: number): Statement {
    const later = sql`CASE WHEN expires_at < ${expiresAt} THEN ${expiresAt} ELSE expires_at END`;
    const allowed = sql`${IS_PLAIN}${alsoEquals('handle', handle)} AND ${hasNotEnded(now)} AND consumed_at IS NULL`;
    return this.#update(key, sql`expires_at = ${later}, forget_at = ${forgetAt(later, later)}`, allowed);
  }

  update({ key, handle }: TokenRecord, { addTries, expiresAt }: Update, now: number): Statement {
    const expiry = expiresAt === null ? raw('expires_at') : time(expiresAt);
    const consumed = raw(addTries > 0 ? 'CAST(NULL AS BIGINT)' : 'consumed_at');
    const diedAt = sql`CASE WHEN ${consumed} IS NULL OR ${expiry} < ${consumed} THEN ${expiry} ELSE ${consumed} END`;
    const change = sql`tries = tries + ${addTries}, consumed_at = ${consumed}, expires_at = ${expiry},
      forget_at = ${forgetAt(diedAt, expiry)}`;
    return this.#update(key, change, sql`${IS_PLAIN}${alsoEquals('handle', handle)} AND ${isRevocable(now)}`);
  }

  revoke(targets: readonly Target[], now: number): Statement {
    const { isIn, lock } = this.#spelling;
    const latest = forgetAt(time(now));
    // Rows are locked in one order, so that two revocations cannot deadlock.
    const locked = sql`SELECT key FROM ${this.#tokens} WHERE ${this.#isAmong(targets)} AND revoked_at IS NULL
      ORDER BY key ${lock}`;
    return sql`UPDATE ${this.#tokens} SET revoked_at = ${now},
        forget_at = CASE WHEN forget_at <= ${latest} THEN forget_at ELSE ${latest} END
      WHERE ${isIn('key', locked)} RETURNING *`;
  }

  load(key: string, names: readonly string[]): Statement {
    if (names.length === 0) return this.read(key, null);
    const { gathered, isIn, listed } = this.#spelling;
    return sql`SELECT *, (SELECT ${gathered} FROM ${this.#actors}
      WHERE key = ${key} AND ${isIn('actor', listed(names.map(storedName)))}) AS entries FROM ${this.#tokens} WHERE key = ${key}`;
  }

  swap(before: TokenRecord, after: TokenRecord, entries: ReadonlyMap<string, string | null>): Statement {
    const { key, handle, tries, expiresAt, revokedAt, terms } = before;
    const { ifFound, isIn, listed, paired } = this.#spelling;
    const revision = terms && `${terms.revision}\t`;
    const isSame = sql`format = ${formatOf(before)}${alsoEquals('handle', handle)}${is('tries', finite(tries))}
      ${is('expires_at', expiresAt)}${is('revoked_at', revokedAt)}
      ${revision ? equals(`substr(payload, 1, ${revision.length})`, revision) : NOTHING}`;
    const row = toRow(after);
    const columns = ['format', 'tries', 'expires_at', 'consumed_at', 'revoked_at', 'forget_at', 'payload'];
    const change = join(
      columns.map((column) => sql`${raw(column)} = ${row[column] ?? null}`),
      ', ',
    );
    if (entries.size === 0) return this.#update(key, change, isSame, 'key');

    const removed = [...entries].flatMap(([name, value]) => (value === null ? [storedName(name)] : []));
    const put = [...entries].flatMap(([name, value]): Entry[] => (value === null ? [] : [[storedName(name), value]]));
    return ifFound(sql`SELECT key FROM ${this.#tokens} WHERE key = ${key} AND ${isSame}`, (found) => {
      const remove = sql`DELETE FROM ${this.#actors} WHERE key = ${key} AND ${isIn('actor', listed(removed))} AND ${found}`;
      const write = sql`INSERT INTO ${this.#actors} (key, actor, receipt) SELECT ${key}, one, other FROM (${paired(put)}) AS put
        WHERE ${found} ON CONFLICT (key, actor) DO UPDATE SET receipt = excluded.receipt`;
      return [
        ...(removed.length > 0 ? [remove] : []),
        ...(put.length > 0 ? [write] : []),
        this.#update(key, change, found, 'key'),
      ];
    });
  }

  enrol({ key, handle }: TokenRecord): Statement {
    const change = sql`format = ${WITH_TERMS}, payload = ${EMPTY_TERMS} || payload`;
    return this.#update(key, change, sql`${IS_PLAIN}${alsoEquals('handle', handle)}`, 'key');
  }

  entries({ key, handle }: TokenRecord, after: string): Statement {
    return sql`SELECT actor, receipt FROM ${this.#actors} WHERE key = ${key} AND actor > ${after}
      AND EXISTS (SELECT 1 FROM ${this.#tokens} WHERE key = ${key}${alsoEquals('handle', handle)}) ORDER BY actor ${unseenLimit(PAGE)}`;
  }

  /** SQLite cannot start at a pair of expiry and key in an index on an expression. So each page asks for one or the other. */
  list({ scope, subject, resource, rivalsUnder, ids }: Query, [expiry, key]: Bookmark): Statement {
    const rest =
      key === undefined
        ? sql`${raw(EXPIRY)} > ${expiry} ORDER BY ${raw(EXPIRY)}, key`
        : sql`${raw(EXPIRY)} = ${expiry} AND key > ${key} ORDER BY key`;
    const page = sql`SELECT ${this.#columns(ids)} FROM ${this.#tokens} WHERE scope = ${scope}${equals('subject', subject)}
      ${equals('resource', resource)} AND revoked_at IS NULL AND ${rest}`;
    if (rivalsUnder === undefined) return sql`${page} ${LIMIT}`;

    // The others are left out after the limit, so that a step is bounded. The last row comes anyway, as the bookmark.
    const size = raw(String(RIVALS_STEP));
    return sql`SELECT * FROM (SELECT *, row_number() OVER () = ${size} AS is_last FROM (${page} LIMIT ${size}) AS page) AS marked
      WHERE is_last OR (substr(key, 1, ${raw(String(rivalsUnder.length))}) = ${rivalsUnder}${is('subject', subject)}${is('resource', resource)})`;
  }

  /** With the index on handles the rest is left to the caller, so that no other index can tempt the planner. */
  withHandle({ scope, subject, resource, ids }: Query, handle: string, hasIndex: boolean): Statement {
    const bound = sql` AND scope = ${scope}${equals('subject', subject)}${equals('resource', resource)} AND revoked_at IS NULL`;
    return sql`SELECT ${this.#columns(ids)} FROM ${this.#tokens} WHERE handle = ${handle} AND scope IS NOT NULL
      ${hasIndex ? NOTHING : bound}`;
  }

  hasHandleIndex(): Statement {
    return this.#spelling.findIndex(this.#tables, '_handle');
  }

  /** Keys are printable ASCII, so DEL comes after all that start with the stem. */
  scan(stem: string, after: string): Statement {
    return sql`SELECT * FROM ${this.#tokens} WHERE key > ${after} AND key < ${`${stem}\x7f`} ORDER BY key ${LIMIT}`;
  }

  /** Passes over a token with many entries, which would all go with it in this one statement. */
  destroyIfSmall({ key, handle }: Target): Statement {
    return sql`DELETE FROM ${this.#tokens} WHERE key = ${key}${alsoEquals('handle', handle)} AND NOT EXISTS
      (SELECT 1 FROM ${this.#actors} WHERE key = ${key} ORDER BY actor ${unseenLimit(1)} ${raw(`OFFSET (SELECT ${ENTRIES_STEP})`)}) RETURNING *`;
  }

  /** Makes the token forgotten by any clock, and gives a row if it was this statement that did. */
  forget(key: string, handle: string): Statement {
    const change = raw("revoked_at = 0, retention = 0, forget_at = 0, format = 1, payload = ''");
    return this.#update(key, change, sql`${isRemembered(0)}${alsoEquals('handle', handle)}`, 'key');
  }

  forgottenUnder(prefix: string, now: number): Fragment {
    return sql`SELECT key FROM ${this.#tokens} WHERE prefix = ${prefix} AND forget_at <= ${now}
      ORDER BY forget_at ${LIMIT} ${this.#spelling.lockIfFree}`;
  }

  forgottenAmong(keys: readonly string[], now: number): Fragment {
    const targets = keys.map((key) => ({ key, handle: null }));
    return sql`SELECT key FROM ${this.#tokens} WHERE ${this.#isAmong(targets)} AND (forget_at <= ${now}) IS TRUE
      ORDER BY key ${this.#spelling.lock}`;
  }

  /** A bounded number of the entries of the tokens that `keys` selects. */
  deleteEntries(keys: Fragment): Statement {
    const { isIn, isEntryIn } = this.#spelling;
    const some = sql`FROM ${this.#actors} WHERE ${isIn('key', keys)} ORDER BY key, actor ${unseenLimit(ENTRIES_STEP)}`;
    return sql`DELETE FROM ${this.#actors} WHERE ${isEntryIn(some)} RETURNING 1 AS one`;
  }

  deleteTokens(keys: Fragment): Statement {
    return sql`DELETE FROM ${this.#tokens} WHERE ${this.#spelling.isIn('key', keys)} RETURNING key`;
  }

  #columns(ids: boolean | undefined): Fragment {
    if (!ids) return raw('*');
    return sql`*, (SELECT actor FROM ${this.#actors} AS entry WHERE entry.key = ${this.#tokens}.key
      ${equals(`substr(actor, 1, ${ID_MARK.length})`, ID_MARK)} ORDER BY actor LIMIT 1) AS marked_id`;
  }

  #isAmong(targets: readonly Target[]): Fragment {
    const [only] = targets;
    // This takes far less planning.
    if (only && targets.length === 1) return sql`key = ${only.key}${alsoEquals('handle', only.handle)}`;
    const { isIn, listed } = this.#spelling;
    const hasKey = isIn('key', listed(targets.map(({ key }) => key)));
    if (targets.every(({ handle }) => handle === null)) return hasKey;
    const meant = listed(targets.map(({ key, handle }) => `${handle ?? ''} ${key}`));
    return sql`${hasKey} AND ((handle || ' ' || key) IN (${meant}) OR (' ' || key) IN (${meant}))`;
  }

  #update(key: string, change: Fragment, condition: Fragment, returning = '*'): Fragment {
    return sql`UPDATE ${this.#tokens} SET ${change} WHERE key = ${key} AND ${condition} RETURNING ${raw(returning)}`;
  }
}
