// The statements that SQLite and Postgres share. They mirror lifecycle.ts.

import type { Query, Refund, Spend, Target, TokenRecord, Update } from '../contract/store.js';
import { allows, equals, IS_ACTOR, isRemembered, isUnrevokedAndUnexpired, READABLE, spending } from './conditions.js';
import { Fragment, join, NOTHING, raw, sql } from './fragment.js';
import { columnsOf, toRow } from './rows.js';
import { EXPIRY, type Tables } from './schema.js';

export const PAGE = 500;

/** One statement, or two that are applied together or not at all. */
export type Statement = Fragment | readonly [first: Fragment, second: Fragment];

export const isRead = (statement: Statement): boolean =>
  statement instanceof Fragment && statement.startsWith('SELECT');

/** The last row of a page. */
export type Bookmark = readonly [expiry: number, key: string];

export interface Locking {
  /** Locks the rows that a subquery selects. */
  readonly lock: Fragment;
  /** The same, passing over rows that others hold. */
  readonly lockIfFree: Fragment;
  /** True for the keys that a subquery selects, which runs once. */
  keyIn(subquery: Fragment): Fragment;
  /** A subquery that selects these texts. They are bound as one value, as D1 takes no more than 100. */
  listed(texts: readonly string[]): Fragment;
  /** True in the second of two statements if the first changed a row. */
  readonly firstChanged: Fragment;
}

export class Statements {
  readonly #tokens: Fragment;
  readonly #actors: Fragment;
  readonly #locking: Locking;

  constructor({ tokens, actors }: Tables, locking: Locking) {
    this.#tokens = raw(tokens);
    this.#actors = raw(actors);
    this.#locking = locking;
  }

  insert(record: TokenRecord): Statement {
    const row = toRow(record);
    return sql`INSERT INTO ${this.#tokens} (${columnsOf(row)}) VALUES (${join(Object.values(row), ', ')})
      ON CONFLICT (key) DO NOTHING RETURNING key, handle`;
  }

  deleteIfForgotten(key: string, now: number): Statement {
    return sql`DELETE FROM ${this.#tokens} WHERE key = ${key} AND forget_at <= ${now} RETURNING key`;
  }

  read(key: string, actor: string | null): Statement {
    const used =
      actor === null ? NOTHING : sql`, (SELECT 1 FROM ${this.#actors} WHERE key = ${key} AND actor = ${actor}) AS used`;
    return sql`SELECT *${used} FROM ${this.#tokens} WHERE key = ${key}`;
  }

  /** A receipt is noted with the actor, or else as one. */
  spend(key: string, spend: Spend, now: number, receipt?: string): Statement {
    const { amount, actor } = spend;
    const [change, allowed] = [spending(amount, now), allows(spend, now)];
    const noted = actor ?? receipt;
    if (noted === undefined) return this.#update(key, change, allowed);

    // Unlimited tries cannot be refunded too often, and their receipts would pile up without end.
    const needsNote = raw(actor === null ? 'tries IS NOT NULL' : 'TRUE');
    const { lock, firstChanged } = this.#locking;
    const note = sql`INSERT INTO ${this.#actors} (key, actor, receipt) SELECT key, ${noted}, ${receipt ?? null}
      FROM ${this.#tokens} WHERE key = ${key} AND ${needsNote} AND ${allowed} ${lock} ON CONFLICT DO NOTHING`;
    return [note, this.#update(key, change, sql`(${firstChanged} OR (NOT (${needsNote}) AND ${allowed}))`)];
  }

  /** The same spend, with no actor, on each of these tokens that no other transaction holds. */
  spendEach(targets: readonly Target[], spend: Spend, now: number): Statement {
    const { keyIn, lockIfFree } = this.#locking;
    const free = sql`SELECT key FROM ${this.#tokens} WHERE ${this.#isAmong(targets)} ${lockIfFree}`;
    return sql`UPDATE ${this.#tokens} SET ${spending(spend.amount, now)}
      WHERE ${keyIn(free)} AND ${allows({ ...spend, handle: null }, now)} RETURNING *`;
  }

  refund(key: string, { amount, actor, handle, receipt }: Refund, now: number): Statement {
    const change = sql`tries = tries + ${amount}, consumed_at = NULL,
      forget_at = retention + CASE WHEN expires_at IS NULL OR revoked_at < expires_at THEN revoked_at ELSE expires_at END`;
    const allowed = sql`${READABLE} AND handle = ${handle} AND ${isRemembered(now)}`;
    const noted = actor ?? receipt;
    if (noted === undefined) return this.#update(key, change, allowed);

    // The token's row is locked before the actor's, as in a spend, so that the two cannot deadlock.
    const forget = sql`DELETE FROM ${this.#actors} WHERE actor = ${noted}
      AND ${receipt === undefined ? IS_ACTOR : sql`receipt = ${receipt}`}
      AND key = (SELECT key FROM ${this.#tokens} WHERE key = ${key} AND ${allowed} ${this.#locking.lock})`;
    return [forget, this.#update(key, change, this.#locking.firstChanged)];
  }

  extend({ key, handle }: TokenRecord, expiresAt: number, now: number): Statement {
    const later = sql`CASE WHEN expires_at < ${expiresAt} THEN ${expiresAt} ELSE expires_at END`;
    const allowed = sql`${READABLE} AND handle = ${handle} AND ${isUnrevokedAndUnexpired(now)} AND consumed_at IS NULL`;
    return this.#update(key, sql`expires_at = ${later}, forget_at = retention + ${later}`, allowed);
  }

  update({ key, handle }: TokenRecord, { addTries, expiresAt }: Update, now: number): Statement {
    const expiry = expiresAt === null ? raw('expires_at') : sql`CAST(${expiresAt} AS BIGINT)`;
    const consumed = raw(addTries > 0 ? 'CAST(NULL AS BIGINT)' : 'consumed_at');
    const change = sql`tries = tries + ${addTries}, consumed_at = ${consumed}, expires_at = ${expiry},
      forget_at = retention + CASE WHEN ${consumed} IS NULL OR ${expiry} < ${consumed} THEN ${expiry} ELSE ${consumed} END`;
    const allowed = sql`${READABLE} AND handle = ${handle} AND ${isUnrevokedAndUnexpired(now)} AND ${isRemembered(now)}`;
    return this.#update(key, change, allowed);
  }

  /** Receipts come too, with no name, so that a page is bounded however many there are. */
  actors({ key, handle }: TokenRecord, after: string): Statement {
    return sql`SELECT actor, CASE WHEN ${IS_ACTOR} THEN actor END AS name FROM ${this.#actors}
      WHERE key = ${key} AND actor > ${after} AND EXISTS (SELECT 1 FROM ${this.#tokens} WHERE key = ${key} AND handle = ${handle})
      ORDER BY actor LIMIT ${raw(String(PAGE))}`;
  }

  revoke(targets: readonly Target[], now: number): Statement {
    const { keyIn, lock } = this.#locking;
    // Rows are locked in one order, so that two revocations cannot deadlock.
    const locked = sql`SELECT key FROM ${this.#tokens} WHERE ${this.#isAmong(targets)} AND revoked_at IS NULL
      ORDER BY key ${lock}`;
    return sql`UPDATE ${this.#tokens} SET revoked_at = ${now},
        forget_at = CASE WHEN forget_at <= ${now} + retention THEN forget_at ELSE ${now} + retention END
      WHERE ${keyIn(locked)} RETURNING *`;
  }

  destroy({ key, handle }: Target): Statement {
    return sql`DELETE FROM ${this.#tokens} WHERE key = ${key}${equals('handle', handle)} RETURNING *`;
  }

  list({ scope, subject, resource }: Query, [expiry, key]: Bookmark): Statement {
    // The first comparison says nothing new, but SQLite needs it to start in the middle of the index.
    return sql`SELECT * FROM ${this.#tokens} WHERE scope = ${scope}${equals('subject', subject)}${equals('resource', resource)}
      AND revoked_at IS NULL AND ${raw(EXPIRY)} >= ${expiry} AND (${raw(EXPIRY)}, key) > (${expiry}, ${key})
      ORDER BY ${raw(EXPIRY)}, key LIMIT ${raw(String(PAGE))}`;
  }

  prune(prefix: string, now: number): Statement {
    const due = sql`SELECT key FROM ${this.#tokens} WHERE prefix = ${prefix} AND forget_at <= ${now}
      ORDER BY forget_at LIMIT ${raw(String(PAGE))} ${this.#locking.lockIfFree}`;
    return sql`DELETE FROM ${this.#tokens} WHERE ${this.#locking.keyIn(due)} RETURNING key`;
  }

  #isAmong(targets: readonly Target[]): Fragment {
    const [only] = targets;
    // This takes far less planning.
    if (only && targets.length === 1) return sql`key = ${only.key}${equals('handle', only.handle)}`;
    const { keyIn, listed } = this.#locking;
    const hasKey = keyIn(listed(targets.map(({ key }) => key)));
    if (targets.every(({ handle }) => handle === null)) return hasKey;
    const meant = listed(targets.map(({ key, handle }) => `${handle ?? ''} ${key}`));
    return sql`${hasKey} AND ((handle || ' ' || key) IN (${meant}) OR (' ' || key) IN (${meant}))`;
  }

  #update(key: string, change: Fragment, condition: Fragment): Fragment {
    return sql`UPDATE ${this.#tokens} SET ${change} WHERE key = ${key} AND ${condition} RETURNING *`;
  }
}
