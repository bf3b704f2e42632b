// How a token is stored: in one table, as adjacent rows that are told apart by `name`.
//
//   ''                 The record.
//   '\x01<end time>'   The tries that are held until this time, in `held`. The record's `held` is the sum of these rows.
//   any other name     An entry, in `value`.
//
// With one table, a single statement can change a record and its entries atomically. The records also separate the entries
// of different tokens in the index, so the gap locks of a transaction on one token do not block spends of other tokens.
// All text is stored as bytes, so no character set or collation applies.

import { balanceOf } from '../contract/counts.js';
import { expectSound, parseStored, UnreadableRecord, WITH_TERMS, writeRules } from '../contract/format.js';
import { prefixOf } from '../contract/lifecycle.js';
import { forgetAt } from '../contract/retention.js';
import type { Rules, TokenRecord } from '../contract/store.js';
import { forgetAtOf } from '../sql/expressions.js';
import { type Fragment, join, raw, sql, type Value } from '../sql/fragment.js';
import { NEVER } from '../sql/schema.js';

export type Row = Record<string, string | null>;

/** The values of `listing`, which decides which queries find a record. */
export const LISTING = { unrevoked: 0, revoked: 1, never: 2 };

export const createTable = (table: string): string => `CREATE TABLE IF NOT EXISTS ${table} (
  token_key VARBINARY(255) NOT NULL,
  name VARBINARY(2048) NOT NULL,
  value LONGBLOB,
  held BIGINT,
  format TINYINT,
  prefix VARBINARY(255),
  handle VARBINARY(255),
  balance BIGINT,
  tally BIGINT,
  created_at BIGINT,
  expires_at BIGINT,
  consumed_at BIGINT,
  revoked_at BIGINT,
  lapsed_at BIGINT,
  retention BIGINT,
  forget_at BIGINT,
  revocation VARBINARY(16),
  listing TINYINT,
  scope VARBINARY(255),
  purpose BLOB,
  subject VARBINARY(1024),
  resource VARBINARY(1024),
  replacing_rank BIGINT,
  id BLOB,
  rules BLOB,
  payload LONGBLOB,
  ends_at BIGINT AS (COALESCE(expires_at, ${NEVER})) STORED,
  has_holds TINYINT AS (held > 0 OR lapsed_at > 0) STORED,
  PRIMARY KEY (token_key, name),
  KEY by_subject (subject, scope, listing, ends_at),
  KEY by_resource (resource, scope, listing, ends_at),
  KEY by_handle (handle),
  KEY to_prune (prefix, has_holds, forget_at)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC`;

/** Names sort by time, because the time has a fixed width. */
export const holdName = (end: number): string => `\x01${String(end).padStart(16, '0')}`;

/** The end time in the name of a hold's row. */
export const HOLD_END = raw('CAST(SUBSTR(name, 2) AS SIGNED)');

export const FOR_UPDATE = raw('FOR UPDATE');

export const rowsOfToken = (table: Fragment, key: string): Fragment =>
  sql`FROM ${table} FORCE INDEX (PRIMARY) WHERE token_key = ${key}`;

export const finite = (number: number): number | null => (number === Infinity ? null : number);
const optional = (text: string | null | undefined): number | null => (text == null ? null : Number(text));

export const isIn = (column: string, values: readonly Value[]): Fragment =>
  sql`${raw(column)} IN (${join(values, ', ')})`;

/** A derived table with these rows, which must all have the same columns in the same order. */
export function tableOf(rows: readonly Record<string, Value>[]): Fragment {
  const selects = rows.map((row, index) => {
    const named = Object.entries(row).map(([name, value]) => (index > 0 ? value : sql`${value} AS ${raw(name)}`));
    return sql`SELECT ${join(named, ', ')}`;
  });
  return sql`(${join(selects, ' UNION ALL ')})`;
}

/** The value of `forget_at`. The arguments are those of `forgetAtOf()`. */
export const forgetTime = (...times: [Fragment, Fragment, Fragment, Fragment]): Fragment =>
  sql`COALESCE(${forgetAtOf(raw('LEAST'), ...times)}, ${NEVER})`;

/** The row of a record that has no holds. */
export function toRow(record: TokenRecord) {
  const { binding, terms } = record;
  return {
    token_key: record.key,
    name: '',
    held: 0,
    format: WITH_TERMS,
    prefix: prefixOf(record.key),
    handle: record.handle,
    balance: finite(balanceOf(record)),
    tally: record.tally ?? null,
    created_at: record.createdAt,
    expires_at: record.expiresAt,
    consumed_at: record.consumedAt,
    revoked_at: record.revokedAt,
    lapsed_at: terms?.lapsedAt ?? 0,
    retention: record.retention,
    forget_at: Math.min(forgetAt(record), NEVER),
    listing: record.revokedAt === null ? LISTING.unrevoked : LISTING.revoked,
    scope: binding?.scope ?? null,
    purpose: binding?.purpose ?? null,
    subject: binding?.subject ?? null,
    resource: binding?.resource ?? null,
    replacing_rank: binding?.rank ?? null,
    id: binding?.id ?? null,
    rules: terms ? writeRules(terms) : null,
    payload: record.payload,
  };
}

/** The holds that have lapsed but are not removed yet. Only a row from a load has `lapsed`: `<their tries> <latest end>`. */
export function lapsedHoldsOf(row: Row | undefined): { tries: number; lastEnd: number } {
  const [tries = 0, lastEnd = 0] = row?.lapsed?.split(' ').map(Number) ?? [];
  return { tries, lastEnd };
}

export function toRecord(row: Row): TokenRecord {
  if (Number(row.format) !== WITH_TERMS) throw new UnreadableRecord(Number(row.format));
  const { scope, purpose, subject, resource, rules } = row;
  const balance = optional(row.balance) ?? Infinity;
  const lapsed = lapsedHoldsOf(row);
  const ifPositive = (count: number): number | undefined => (count > 0 ? count : undefined);
  const terms = rules && {
    ...parseStored<Rules>(rules),
    held: ifPositive(Number(row.held) - lapsed.tries),
    debt: ifPositive(-balance),
    lapsedAt: ifPositive(Math.max(Number(row.lapsed_at), lapsed.lastEnd)),
    nextLapse: optional(row.next_lapse) ?? undefined,
  };
  const rank = Number(row.replacing_rank);
  return expectSound({
    key: row.token_key,
    handle: row.handle,
    createdAt: Number(row.created_at),
    expiresAt: optional(row.expires_at),
    retention: Number(row.retention),
    tries: Math.max(balance, 0),
    consumedAt: optional(row.consumed_at),
    revokedAt: optional(row.revoked_at),
    binding: scope === null ? null : { scope, purpose, subject, resource, rank, id: row.id ?? undefined },
    payload: row.payload,
    tally: optional(row.tally) ?? undefined,
    ...(terms && { terms }),
  } as TokenRecord);
}
