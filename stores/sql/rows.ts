import { expectSound, FORMAT, isDamage, UnreadableRecord } from '../contract/format.js';
import { forgetAt, prefixOf } from '../contract/lifecycle.js';
import type { TokenRecord } from '../contract/store.js';
import { type Fragment, raw, type Value } from './fragment.js';

export type Row = Record<string, unknown>;

const finite = (number: number): number | null => (number === Infinity ? null : number);
// Drivers give a 64-bit integer as a string, a number or a bigint.
const optional = (value: unknown): number | null => (value === null ? null : Number(value));

export function toRow(record: TokenRecord): Record<string, Value> {
  const { binding } = record;
  return {
    key: record.key,
    format: FORMAT,
    prefix: prefixOf(record.key),
    handle: record.handle,
    tries: finite(record.tries),
    created_at: record.createdAt,
    expires_at: record.expiresAt,
    consumed_at: record.consumedAt,
    revoked_at: record.revokedAt,
    retention: record.retention,
    forget_at: finite(forgetAt(record)),
    scope: binding?.scope ?? null,
    purpose: binding?.purpose ?? null,
    subject: binding?.subject ?? null,
    resource: binding?.resource ?? null,
    rank: binding?.rank ?? null,
    payload: record.payload,
  };
}

export const columnsOf = (row: Row): Fragment => raw(Object.keys(row).join(', '));

export function toRecord(row: Row): TokenRecord {
  if (Number(row.format) !== FORMAT) throw new UnreadableRecord(Number(row.format));
  const { scope, purpose, subject, resource } = row;
  return expectSound({
    key: row.key,
    handle: row.handle,
    createdAt: Number(row.created_at),
    expiresAt: optional(row.expires_at),
    retention: Number(row.retention),
    tries: optional(row.tries) ?? Infinity,
    consumedAt: optional(row.consumed_at),
    revokedAt: optional(row.revoked_at),
    binding: scope === null ? null : { scope, purpose, subject, resource, rank: Number(row.rank) },
    payload: row.payload,
  } as TokenRecord);
}

/** Passes over damaged rows: each is an error for its own token alone. */
export function toRecords(rows: readonly Row[]): TokenRecord[] {
  return rows.flatMap((row) => {
    try {
      return [toRecord(row)];
    } catch (error) {
      if (isDamage(error)) return [];
      throw error;
    }
  });
}
