// How a token maps to rows. The tables are those of the first release, because an app's database role may not be allowed
// to alter them. So the data that was added later is stored in existing columns:
//
// - The table of actors holds all entries: the name in `actor`, and the value in `receipt`. It also has one counter entry
//   for each end time of a hold.
// - The tally is in `rank` for an unbound token, which has no rank. A bound token has a counter entry for it.
// - In format 3, `payload` starts with five numbers of a fixed width, followed by the rules as JSON and a tab.
// - `prefix` ends with `#holds` while a token has holds to clean up, so that `prune()` can find the token by an index.

import {
  expectSound,
  formatOf,
  isDamage,
  PAGED_TERMS,
  PLAIN,
  UnreadableRecord,
  WITH_TERMS,
  withUnpackedTerms,
  writeRules,
} from '../contract/format.js';
import { ordinaryFrom, prefixOf } from '../contract/lifecycle.js';
import { forgetAt } from '../contract/retention.js';
import type { Entry, TokenRecord } from '../contract/store.js';
import { withUnpackedFormat2 } from '../earlier-releases/format-2.js';
import { COUNTER_WIDTH, countIn, padded, writeCounter } from '../engine/entries.js';
import type { Value } from './fragment.js';
import { NEVER } from './schema.js';

export type Row = Record<string, unknown>;

/** The numbers at the start of `payload` in format 3. `tallyOffset` is added to the tally that is stored elsewhere. */
export const COUNTERS = ['held', 'debt', 'lapsedAt', 'ordinaryFrom', 'tallyOffset'] as const;
export const COUNTERS_LENGTH = COUNTERS.length * COUNTER_WIDTH;

export const HOLDS_SUFFIX = '#holds';

// An actor's entry is stored under the actor's bare name. Every other name starts with this mark.
const MARK = '\x01\x02';

/** Starts both columns of the row that stores `binding.id`. */
export const ID_MARK = `${MARK}=`;
export const TALLY_NAME = `${MARK}+tally`;
/** The words keep these names apart from actors' names in any collation, even one that ignores punctuation. */
export const HOLD_MARK = `${MARK}^held until `;

/** Names sort by time, because the time has a fixed width. */
export const holdName = (end: number): string => HOLD_MARK + String(end).padStart(16, '0');
const endIn = (name: string): number => Number(name.slice(HOLD_MARK.length));

export const storedActor = (actor: string): string => (actor.startsWith(MARK) ? `${MARK}@${actor}` : actor);
export const storedName = (name: string): string => (name[0] === '@' ? storedActor(name.slice(1)) : MARK + name);

/** Whether a row of the table of actors is an entry, rather than a part of the record. */
export const isEntryRow = (name: string): boolean =>
  name !== TALLY_NAME && !name.startsWith(ID_MARK) && !name.startsWith(HOLD_MARK);

export function toEntry(name: string, value: string | null): Entry {
  return [name.startsWith(MARK) ? name.slice(MARK.length) : `@${name}`, value ?? ''];
}

const finite = (number: number): number | null => (number === Infinity ? null : number);
// Drivers return a 64-bit integer as a string, a number or a bigint.
const optional = (value: unknown): number | null => (value === null || value === undefined ? null : Number(value));

function packPayload({ terms, payload }: TokenRecord): string {
  if (!terms) return payload;
  const counters = [0, terms.debt ?? 0, terms.lapsedAt ?? 0, ordinaryFrom(terms), 0];
  return `${counters.map(padded).join('')}${writeRules(terms)}\t${payload}`;
}

/** The columns of the table of tokens, in the order of `toRow`. */
export const COLUMNS = {
  key: 'TEXT',
  format: 'BIGINT',
  prefix: 'TEXT',
  handle: 'TEXT',
  tries: 'BIGINT',
  created_at: 'BIGINT',
  expires_at: 'BIGINT',
  consumed_at: 'BIGINT',
  revoked_at: 'BIGINT',
  retention: 'BIGINT',
  forget_at: 'BIGINT',
  scope: 'TEXT',
  purpose: 'TEXT',
  subject: 'TEXT',
  resource: 'TEXT',
  rank: 'BIGINT',
  payload: 'TEXT',
} as const;

/** The row of a new record, which has no holds. */
export function toRow(record: TokenRecord): Value[] {
  const { key, handle, tries, createdAt, expiresAt, consumedAt, revokedAt, retention, binding, tally = null } = record;
  const needsTidying = Boolean(record.terms?.lapsedAt);
  return [
    ...[key, formatOf(record), prefixOf(key) + (needsTidying ? HOLDS_SUFFIX : ''), handle, finite(tries), createdAt],
    ...[expiresAt, consumedAt, revokedAt, retention, finite(forgetAt(record)) ?? (needsTidying ? NEVER : null)],
    ...(binding ? [binding.scope, binding.purpose, binding.subject, binding.resource] : [null, null, null, null]),
    ...[binding ? binding.rank : tally, packPayload(record)],
  ];
}

/** The parts of a new record that go in the table of actors, as rows of key, handle, name and value. */
export function extraRowsOf({ key, handle, binding, tally }: TokenRecord): Value[][] {
  const rows: Value[][] = [];
  if (binding?.id !== undefined) rows.push([key, handle, ID_MARK + binding.id, ID_MARK + binding.id]);
  if (binding && tally !== undefined) rows.push([key, handle, TALLY_NAME, writeCounter(tally)]);
  return rows;
}

/** The holds that have lapsed but are not removed yet. `row.lapsed` is `<their tries> <name of the latest hold>`. */
export function lapsedHoldsOf(row: Row): { tries: number; lastEnd: number } {
  const [, tries = 0, name = ''] = /^(\d+) (.*)/s.exec(String(row.lapsed)) ?? [];
  return { tries: Number(tries), lastEnd: endIn(name) };
}

function withFormat3(record: TokenRecord, row: Row): TokenRecord {
  const counter = (name: (typeof COUNTERS)[number]): number => {
    const start = COUNTERS.indexOf(name) * COUNTER_WIDTH;
    return Number(record.payload.slice(start, start + COUNTER_WIDTH));
  };
  const lapsed = lapsedHoldsOf(row);
  const tally = record.tally === undefined ? undefined : record.tally + counter('tallyOffset');
  const orUndefined = (count: number): number | undefined => (count === 0 ? undefined : count);
  return withUnpackedTerms(
    { ...record, tally, payload: record.payload.slice(COUNTERS_LENGTH) },
    {
      held: orUndefined(counter('held') - lapsed.tries),
      debt: orUndefined(counter('debt')),
      lapsedAt: orUndefined(Math.max(counter('lapsedAt'), lapsed.lastEnd)),
      nextLapse: row.next_hold ? endIn(row.next_hold as string) : undefined,
    },
  );
}

/** `addedToTally` is an amount that the same statement adds to a bound token's tally after the row is returned. */
export function toRecord(row: Row, addedToTally = 0): TokenRecord {
  const format = Number(row.format);
  const { scope, purpose, subject, resource, tally_entry } = row;
  const id = (row.marked_id as string | null | undefined)?.slice(ID_MARK.length);
  const boundTally = typeof tally_entry === 'string' ? countIn(tally_entry) + addedToTally : null;
  const tally = scope === null ? optional(row.rank) : boundTally;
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
    tally: tally === null ? undefined : Math.min(tally, NEVER),
  } as TokenRecord;
  if (format === PLAIN) return expectSound(record);
  if (format === PAGED_TERMS) return expectSound(withUnpackedFormat2(record));
  if (format === WITH_TERMS) return expectSound(withFormat3(record, row));
  throw new UnreadableRecord(format);
}

/** Skips damaged rows, because a damaged record must not fail calls on other tokens. */
export function readableRecords<Stored>(rows: readonly Stored[], read: (row: Stored) => TokenRecord): TokenRecord[] {
  return rows.flatMap((row) => {
    try {
      return [read(row)];
    } catch (error) {
      if (isDamage(error)) return [];
      throw error;
    }
  });
}

export const toRecords = (rows: readonly Row[]): TokenRecord[] => readableRecords(rows, toRecord);
