// The statements that create, read, list, revoke and remove tokens, on both SQLite and Postgres.

import { WITH_TERMS } from '../contract/format.js';
import type { Query, Target, TokenRecord } from '../contract/store.js';
import { PAGE_MARK } from '../earlier-releases/format-2.js';
import type { Statement } from './dialect.js';
import { Expressions, isRemembered } from './expressions.js';
import { alsoEquals, equals, Fragment, int, is, NOTHING, raw, sql } from './fragment.js';
import { COLUMNS, extraRowsOf, HOLDS_SUFFIX, ID_MARK, storedName, toRow } from './rows.js';
import { EXPIRY, IS_LISTED_AS_REVOKED, NEVER, UNLISTED_RANK } from './schema.js';

export const PAGE = 500;
/** The most entries that one statement removes. */
export const ENTRIES_STEP = 1000;
/** The most rows that one statement examines when `replacing()` looks for tokens to revoke. */
const RIVALS_STEP = 1500;

const LIMIT = raw(`LIMIT ${PAGE}`);
const COLUMN_NAMES = raw(Object.keys(COLUMNS).join(', '));

/**
 * A limit that is hidden from the planner. If the statistics show fewer entries than a visible limit, Postgres sorts all of
 * the token's entries for every page. With a hidden limit, Postgres reads the entries in index order and stops early.
 */
const hiddenLimit = (count: number): Fragment => raw(`LIMIT (SELECT ${count})`);

export const isRead = (statement: Statement): boolean =>
  statement instanceof Fragment && statement.startsWith('SELECT');

/** Where a page starts: after this key among the rows with this time, or without a key, after all rows with this time. */
export type Bookmark = readonly [time: number, key?: string];

/** A token to read, with the names of the entries that are needed. */
export interface Load {
  readonly key: string;
  readonly names: readonly string[];
}

export class Statements extends Expressions {
  /** Returns the key and handle of each record that was stored. */
  insert(records: readonly TokenRecord[]): Statement {
    const { tokens, entries, dialect } = this;
    const insert = sql`INSERT INTO ${tokens} (${COLUMN_NAMES}) SELECT ${COLUMN_NAMES}
      FROM (${dialect.rowsOf(records.map(toRow), COLUMNS)}) AS asked WHERE TRUE ON CONFLICT (key) DO NOTHING RETURNING key, handle`;
    const extras = records.flatMap(extraRowsOf);
    if (extras.length === 0) return insert;
    const rows = dialect.rowsOf(extras, { owner: 'TEXT', made_as: 'TEXT', name: 'TEXT', text: 'TEXT' });
    const isOwner = dialect.isIn('key', dialect.listed(records.map(({ key }) => key)));
    return dialect.chain(this.tables, {
      main: () => insert,
      after: ({ changedTokens }) => [
        sql`INSERT INTO ${entries} (key, actor, receipt) SELECT key, name, text FROM (${rows}) AS asked
          CROSS JOIN ${changedTokens(isOwner)} WHERE key = owner AND (handle = made_as) IS TRUE ON CONFLICT DO NOTHING`,
      ],
    });
  }

  isTaken(key: string, now: number): Statement {
    return sql`SELECT 1 AS taken FROM ${this.tokens} WHERE key = ${key} AND ${isRemembered(now)}`;
  }

  /** Reads each record, with the requested entries as a JSON list of pairs, and the name of the next hold to lapse. */
  load(loads: readonly Load[], now: number): Statement {
    const { tokens, entries, dialect } = this;
    const ofToken = sql`FROM ${entries} AS entry WHERE entry.key = ${tokens}.key`;
    const wanted = loads.flatMap(({ key, names }) => names.map((name) => [key, storedName(name)]));
    // One lookup for each name. Given a list of names, Postgres may read all of a token's entries instead.
    const found = sql`, (SELECT ${dialect.gathered} FROM (SELECT name,
        (SELECT COALESCE(receipt, '') ${ofToken} AND actor = name) AS found
      FROM (${dialect.rowsOf(wanted, { owner: 'TEXT', name: 'TEXT' })}) AS wanted WHERE owner = ${tokens}.key) AS pairs) AS entries`;
    return sql`SELECT ${this.recordColumns(now)}${wanted.length > 0 ? found : NOTHING},
      CASE WHEN format = ${raw(String(WITH_TERMS))} THEN
        (SELECT actor ${ofToken} AND ${this.isHoldBetween(now, NEVER)} ORDER BY actor ${hiddenLimit(1)}) END AS next_hold
      FROM ${tokens} WHERE ${this.isAmong(loads.map(({ key }) => ({ key, handle: null })))}`;
  }

  lockToken(key: string): Statement {
    return sql`SELECT 1 AS locked FROM ${this.tokens} WHERE key = ${key} ${this.dialect.lock}`;
  }

  holdPages(key: string): Statement {
    const mark = storedName(PAGE_MARK);
    return sql`SELECT actor FROM ${this.entries} WHERE key = ${key}${equals(`substr(actor, 1, ${mark.length})`, mark)}`;
  }

  entriesAfter({ key, handle }: TokenRecord, after: string): Statement {
    return sql`SELECT actor, receipt FROM ${this.entries} WHERE key = ${key} AND actor > ${after}
      AND EXISTS (SELECT 1 FROM ${this.tokens} WHERE key = ${key}${alsoEquals('handle', handle)}) ORDER BY actor ${hiddenLimit(PAGE)}`;
  }

  /** The same rule as `afterRevoke()`. All targets must agree on `unlist`. */
  revoke(targets: readonly Target[], now: number): Statement {
    const { isIn, lock } = this.dialect;
    const forgetAt = this.forgetAt(raw('consumed_at'), int(now), raw('expires_at'), raw('retention'));
    const unlist = raw(
      targets[0]?.unlist ? `, rank = CASE WHEN scope IS NULL THEN rank ELSE ${UNLISTED_RANK} END` : '',
    );
    // Rows are locked in the order of their keys, so that two revocations cannot deadlock.
    const locked = sql`SELECT key FROM ${this.tokens} WHERE ${this.isAmong(targets)} AND revoked_at IS NULL
      ORDER BY key ${lock}`;
    return sql`UPDATE ${this.tokens} SET revoked_at = ${now}, forget_at = COALESCE(${forgetAt}, forget_at)${unlist}
      WHERE ${isIn('key', locked)} RETURNING *, ${this.tallyEntry(this.tokens)} AS tally_entry`;
  }

  /** Pages by expiry and key. SQLite cannot seek to such a pair in an index on an expression, so each page uses one of them. */
  list(query: Query, isRevoked: boolean, [expiry, key]: Bookmark, now: number): Statement {
    const { scope, subject, resource, rivalsUnder } = query;
    const rest =
      key === undefined
        ? sql`${raw(EXPIRY)} > ${expiry} ORDER BY ${raw(EXPIRY)}, key`
        : sql`${raw(EXPIRY)} = ${expiry} AND key > ${key} ORDER BY key`;
    const matching = sql`FROM ${this.tokens} WHERE scope = ${scope}${equals('subject', subject)}${equals('resource', resource)}
      AND ${raw(isRevoked ? IS_LISTED_AS_REVOKED : 'revoked_at IS NULL')} AND ${rest}`;
    if (rivalsUnder === undefined) return sql`SELECT ${this.#listedColumns(query, now)} ${matching} ${LIMIT}`;

    // Other tokens are filtered out after the limit, so that each page is bounded. The last row is always returned,
    // because the next page starts after it.
    const size = raw(String(RIVALS_STEP));
    return sql`SELECT * FROM (SELECT *, row_number() OVER () = ${size} AS is_last FROM (SELECT * ${matching} LIMIT ${size}) AS page) AS marked
      WHERE is_last OR (substr(key, 1, ${raw(String(rivalsUnder.length))}) = ${rivalsUnder}${is('subject', subject)}${is('resource', resource)})`;
  }

  /** If the index on handles exists, the other conditions are left to the caller, so the planner cannot pick another index. */
  withHandle(query: Query, handle: string, hasIndex: boolean, isRevoked: boolean, now: number): Statement {
    const { scope, subject, resource } = query;
    const bound = sql` AND scope = ${scope}${equals('subject', subject)}${equals('resource', resource)}
      AND ${raw(isRevoked ? IS_LISTED_AS_REVOKED : 'revoked_at IS NULL')}`;
    return sql`SELECT ${this.#listedColumns(query, now)} FROM ${this.tokens} WHERE handle = ${handle} AND scope IS NOT NULL
      ${hasIndex ? NOTHING : bound}`;
  }

  hasIndex(suffix: string): Statement {
    return this.dialect.findIndex(this.tables, suffix);
  }

  /** Keys are printable ASCII, so the stem followed by DEL sorts after every key that starts with the stem. */
  scan(stem: string, after: string, now: number): Statement {
    return sql`SELECT ${this.#listedColumns({ ids: true }, now)} FROM ${this.tokens}
      WHERE key > ${after} AND key < ${`${stem}\x7f`} ORDER BY key ${LIMIT}`;
  }

  /** Skips a token with many entries, because deleting them all in this one statement would take too long. */
  destroyIfSmall({ key, handle }: Target, now: number): Statement {
    return sql`DELETE FROM ${this.tokens} WHERE key = ${key}${alsoEquals('handle', handle)} AND NOT EXISTS
      (SELECT 1 FROM ${this.entries} WHERE key = ${key} ORDER BY actor ${hiddenLimit(1)} ${raw(`OFFSET (SELECT ${ENTRIES_STEP})`)})
      RETURNING ${this.recordColumns(now)}`;
  }

  /** Makes the token count as forgotten at any time. Returns a row if this statement did so. */
  forget(key: string, handle: string): Statement {
    return sql`UPDATE ${this.tokens} SET revoked_at = 0, retention = 0, forget_at = 0, format = 1, payload = ''
      WHERE key = ${key} AND ${isRemembered(0)}${alsoEquals('handle', handle)} RETURNING key`;
  }

  /** One page of the tokens that have holds to clean up, whether or not they are forgotten. */
  withHolds(prefix: string, [forgetAt, key = '']: Bookmark, now: number): Statement {
    return sql`SELECT ${this.recordColumns(now)} FROM ${this.tokens} WHERE prefix = ${prefix + HOLDS_SUFFIX}
      AND forget_at >= ${forgetAt} AND (forget_at > ${forgetAt} OR key > ${key}) IS TRUE ORDER BY forget_at, key ${LIMIT}`;
  }

  forgottenUnder(prefix: string, now: number): Fragment {
    return sql`SELECT key FROM ${this.tokens} WHERE prefix = ${prefix} AND forget_at <= ${now}
      ORDER BY forget_at ${LIMIT} ${this.dialect.lockIfFree}`;
  }

  forgottenAmong(keys: readonly string[], now: number): Fragment {
    const targets = keys.map((key) => ({ key, handle: null }));
    return sql`SELECT key FROM ${this.tokens} WHERE ${this.isAmong(targets)} AND (forget_at <= ${now}) IS TRUE
      ORDER BY key ${this.dialect.lock}`;
  }

  /** Deletes a bounded number of the entries of the tokens that `keys` selects. */
  deleteEntries(keys: Fragment): Statement {
    const { isIn, isEntryIn } = this.dialect;
    const some = sql`FROM ${this.entries} WHERE ${isIn('key', keys)} ORDER BY key, actor ${hiddenLimit(ENTRIES_STEP)}`;
    return sql`DELETE FROM ${this.entries} WHERE ${isEntryIn(some)} RETURNING 1 AS one`;
  }

  deleteTokens(keys: Fragment): Statement {
    return sql`DELETE FROM ${this.tokens} WHERE ${this.dialect.isIn('key', keys)} RETURNING key`;
  }

  #listedColumns({ ids }: Pick<Query, 'ids'>, now: number): Fragment {
    if (!ids) return this.recordColumns(now);
    return sql`${this.recordColumns(now)}, CASE WHEN scope IS NOT NULL THEN (SELECT actor FROM ${this.entries} AS entry
      WHERE entry.key = ${this.tokens}.key ${equals(`substr(actor, 1, ${ID_MARK.length})`, ID_MARK)} ORDER BY actor LIMIT 1) END AS marked_id`;
  }
}
