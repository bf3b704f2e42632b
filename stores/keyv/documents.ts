// What the Keyv store keeps under a key: one JSON string, which holds a record with its actors, or an index.

import { expectSound, FORMAT, UnreadableRecord } from '../contract/format.js';
import { forgetAt } from '../contract/lifecycle.js';
import type { TokenRecord } from '../contract/store.js';

export interface TokenDocument {
  readonly record: TokenRecord;
  readonly actors: readonly string[];
  /** Pairs of actor and receipt. They are kept from the first `refundActor()` on, as none is needed before. */
  readonly receipts?: readonly (readonly [actor: string, receipt: string])[] | undefined;
}

/** Each entry, with the time until which it is kept. */
export type IndexDocument = ReadonlyMap<string, number>;

export interface Codec<Document> {
  /** `null` if the value is another key's. */
  read(key: string, stored: unknown): Document | null;
  write(key: string, document: Document): string;
  keepUntil(document: Document): number;
}

// JSON has no Infinity.
const pack = (number: number): number => (number === Infinity ? -1 : number);
const unpack = (number: number): number => (number === -1 ? Infinity : number);

/** The fields of one of this library's values, or `null` for anything else. */
export function fieldsOf(stored: unknown): Record<string, unknown> | null {
  try {
    return typeof stored === 'string' && stored.startsWith('{"tokenAction":') ? JSON.parse(stored) : null;
  } catch {
    return null;
  }
}

function open(key: string, fields: Record<string, unknown> | null): Record<string, unknown> {
  if (fields?.tokenAction === FORMAT && fields.key === key) return fields;
  throw new UnreadableRecord(fields?.tokenAction);
}

/** MySQL's keys ignore case, so it answers for `ABC` with the value of `abc`. */
const isOtherSpelling = (found: unknown, key: string): boolean =>
  typeof found === 'string' && found !== key && found.toLowerCase() === key.toLowerCase();

export const TOKENS: Codec<TokenDocument> = {
  read(key, stored) {
    const found = fieldsOf(stored);
    if (isOtherSpelling(found?.key, key)) return null;
    const { tokenAction: _, actors, receipts, ...fields } = open(key, found);
    if (!Array.isArray(actors) || !(receipts === undefined || Array.isArray(receipts))) throw new UnreadableRecord();
    return {
      record: expectSound({ ...fields, tries: unpack(fields.tries as number) } as TokenRecord),
      actors,
      receipts,
    };
  },
  write: (_, { record, actors, receipts }) =>
    JSON.stringify({ tokenAction: FORMAT, ...record, tries: pack(record.tries), actors, receipts }),
  keepUntil: ({ record }) => forgetAt(record),
};

export const INDEXES: Codec<IndexDocument> = {
  read(key, stored) {
    const { entries } = open(key, fieldsOf(stored));
    if (!Array.isArray(entries)) throw new UnreadableRecord();
    return new Map(entries.map(([entry, until]) => [entry, unpack(until)]));
  },
  write: (key, index) =>
    JSON.stringify({ tokenAction: FORMAT, key, entries: Array.from(index, ([entry, until]) => [entry, pack(until)]) }),
  keepUntil: (index) => [...index.values()].reduce((latest, until) => Math.max(latest, until), 0),
};
