import {
  expectSound,
  formatOf,
  isDamage,
  PLAIN,
  packPayload,
  UnreadableRecord,
  unpackPayload,
  WITH_TERMS,
} from '../contract/format.js';
import { FRESH, forgetAt, prefixOf } from '../contract/lifecycle.js';
import type { Entry, TokenRecord } from '../contract/store.js';
import { type Fragment, raw, type Value } from './fragment.js';

export type Row = Record<string, unknown>;

export const finite = (number: number): number | null => (number === Infinity ? null : number);
// Drivers give a 64-bit integer as a string, a number or a bigint.
const optional = (value: unknown): number | null => (value === null ? null : Number(value));

export function toRow(record: TokenRecord): Record<string, Value> {
  const { binding } = record;
  return {
    key: record.key,
    format: formatOf(record),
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
    payload: packPayload(record),
  };
}

// The table of actors holds all of a token's entries: the name as `actor`, and the value as `receipt`. An actor's
// entry is under their bare name, and every other under a mark.
const MARK = '\x01\x02';

export const storedActor = (actor: string): string => (actor.startsWith(MARK) ? `${MARK}@${actor}` : actor);
export const storedName = (name: string): string => (name[0] === '@' ? storedActor(name.slice(1)) : MARK + name);

export function toEntry(actor: string, receipt: string | null): Entry {
  return [actor.startsWith(MARK) ? actor.slice(MARK.length) : `@${actor}`, receipt ?? ''];
}

/** Leads `binding.id`, in both columns. Earlier releases take such a row for a receipt, and pass over it. */
export const ID_MARK = `${MARK}=`;

export const columnsOf = (row: Row): Fragment => raw(Object.keys(row).join(', '));

export function toRecord(row: Row): TokenRecord {
  const format = Number(row.format);
  if (format !== PLAIN && format !== WITH_TERMS) throw new UnreadableRecord(format);
  const { scope, purpose, subject, resource } = row;
  const id = (row.marked_id as string | null | undefined)?.slice(ID_MARK.length);
  const record = {
    key: row.key,
    handle: row.handle,
    createdAt: Number(row.created_at),
    expiresAt: optional(row.expires_at),
    retention: Number(row.retention),
    tries: optional(row.tries) ?? Infinity,
    consumedAt: optional(row.consumed_at),
    revokedAt: optional(row.revoked_at),
    binding: scope === null ? null : { scope, purpose, subject, resource, rank: Number(row.rank), id },
    payload: row.payload,
  } as TokenRecord;
  return expectSound(format === PLAIN ? record : { ...FRESH, ...record, ...unpackPayload(record.payload) });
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
