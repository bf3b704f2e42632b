// What the Keyv store keeps under a key: one JSON string, which holds a record with its entries, or an index.

import { expectSound, PLAIN, UnreadableRecord, WITH_TERMS } from '../contract/format.js';
import { forgetAt } from '../contract/lifecycle.js';
import type { Entry, TokenRecord } from '../contract/store.js';

export interface TokenDocument {
  readonly record: TokenRecord;
  readonly entries: readonly Entry[];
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
  if ((fields?.tokenAction === PLAIN || fields?.tokenAction === WITH_TERMS) && fields.key === key) return fields;
  throw new UnreadableRecord(fields?.tokenAction);
}

/** MySQL's keys ignore case, so it answers for `ABC` with the value of `abc`. */
const isOtherSpelling = (found: unknown, key: string): boolean =>
  typeof found === 'string' && found !== key && found.toLowerCase() === key.toLowerCase();

/** A plain token lists its actors, and apart from them the receipts of those who have one. */
function plainEntries(actors: unknown, receipts: unknown = []): Entry[] {
  if (!Array.isArray(actors) || !Array.isArray(receipts)) throw new UnreadableRecord();
  if (receipts.length === actors.length) return receipts.map(([actor, receipt]) => [`@${actor}`, receipt]);
  const noted = new Map<string, string>(receipts);
  return actors.map((actor) => [`@${actor}`, noted.get(actor) ?? '']);
}

export const TOKENS: Codec<TokenDocument> = {
  read(key, stored) {
    const found = fieldsOf(stored);
    if (isOtherSpelling(found?.key, key)) return null;
    const { tokenAction: format, actors, receipts, entries, ...fields } = open(key, found);
    const pairs = format === PLAIN ? plainEntries(actors, receipts) : entries;
    if (!Array.isArray(pairs) || (format === PLAIN) !== (fields.terms === undefined)) throw new UnreadableRecord();
    const record = expectSound({ ...fields, tries: unpack(fields.tries as number) } as TokenRecord);
    return { record, entries: pairs };
  },
  write(_, { record, entries }) {
    const fields = { ...record, tries: pack(record.tries) };
    if (record.terms) return JSON.stringify({ tokenAction: WITH_TERMS, ...fields, entries });
    const receipts = entries.map(([name, receipt]) => [name.slice(1), receipt]);
    const actors = receipts.map(([actor]) => actor);
    return JSON.stringify({ tokenAction: PLAIN, ...fields, actors, ...(actors.length > 0 && { receipts }) });
  },
  keepUntil: ({ record }) => forgetAt(record),
};

export const INDEXES: Codec<IndexDocument> = {
  read(key, stored) {
    const { entries } = open(key, fieldsOf(stored));
    if (!Array.isArray(entries)) throw new UnreadableRecord();
    return new Map(entries.map(([entry, until]) => [entry, unpack(until)]));
  },
  write: (key, index) =>
    JSON.stringify({ tokenAction: PLAIN, key, entries: Array.from(index, ([entry, until]) => [entry, pack(until)]) }),
  keepUntil: (index) => [...index.values()].reduce((latest, until) => Math.max(latest, until), 0),
};
