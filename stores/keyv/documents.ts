// The values that the Keyv store keeps. Each is one JSON string that contains either a record with its entries, or an index.

import { expectSound, PAGED_TERMS, PLAIN, UnreadableRecord, WITH_TERMS } from '../contract/format.js';
import { forgetAt } from '../contract/retention.js';
import type { Entry, TokenRecord } from '../contract/store.js';
import { amountOn, ONE_TRY } from '../engine/entries.js';

export interface TokenDocument {
  readonly record: TokenRecord;
  readonly entries: readonly Entry[];
  /**
   * Replaces `entries` while every entry is an actor who took one try, and no actor was refunded. Every call reads and
   * writes the whole document, and storing receipts would make a poll's document three times as long.
   */
  readonly voters?: readonly string[] | undefined;
}

export const entriesIn = ({ entries, voters }: TokenDocument): readonly Entry[] =>
  voters?.map((voter) => [`@${voter}`, ONE_TRY]) ?? entries;

export function entryIn({ entries, voters }: TokenDocument, wanted: string): string | undefined {
  if (voters) return wanted[0] === '@' && voters.includes(wanted.slice(1)) ? ONE_TRY : undefined;
  return entries.find(([name]) => name === wanted)?.[1];
}

export function withChanges(
  document: TokenDocument,
  record: TokenRecord,
  changes: ReadonlyMap<string, string | null> = new Map(),
): TokenDocument {
  const added = [...changes].filter((change): change is [string, string] => change[1] !== null);
  const votes = added.filter(([name, value]) => amountOn(value) === 1 && entryIn(document, name) === undefined);
  if (document.voters && !record.terms && votes.length === changes.size)
    return { record, entries: [], voters: document.voters.concat(votes.map(([name]) => name.slice(1))) };
  return {
    record,
    entries: entriesIn(document)
      .filter(([name]) => !changes.has(name))
      .concat(added),
  };
}

/** Each item of an index, with the time until which the item is kept. */
export type IndexDocument = ReadonlyMap<string, number>;

export interface Codec<Document> {
  /** Returns `null` if the value belongs to another key. */
  read(key: string, stored: unknown): Document | null;
  write(key: string, document: Document): string;
  keepUntil(document: Document): number;
}

// JSON has no Infinity.
const pack = (number: number): number => (number === Infinity ? -1 : number);
const unpack = (number: number): number => (number === -1 ? Infinity : number);

/** Parses a value that this library wrote. Returns `null` for any other value. */
export function fieldsOf(stored: unknown): Record<string, unknown> | null {
  try {
    return typeof stored === 'string' && stored.startsWith('{"tokenAction":') ? JSON.parse(stored) : null;
  } catch {
    return null;
  }
}

function open(key: string, fields: Record<string, unknown> | null): Record<string, unknown> {
  const formats: unknown[] = [PLAIN, PAGED_TERMS, WITH_TERMS];
  if (formats.includes(fields?.tokenAction) && fields?.key === key) return fields;
  throw new UnreadableRecord(fields?.tokenAction);
}

/** Keys in MySQL ignore case, so reading `ABC` can return the value of `abc`. */
const isOtherSpelling = (found: unknown, key: string): boolean =>
  typeof found === 'string' && found !== key && found.toLowerCase() === key.toLowerCase();

/** A plain token stores its actors and their receipts. If there are no receipts, the first `voters` actors took one try. */
function plainDocument(record: TokenRecord, actors: unknown, receipts: unknown, voters: unknown = 0): TokenDocument {
  if (!Array.isArray(actors) || !Array.isArray(receipts ?? [])) throw new UnreadableRecord();
  if (receipts === undefined && voters === actors.length) return { record, entries: [], voters: actors };
  const noted = new Map<string, string>(receipts as Entry[] | undefined);
  // When release 0.2 refunded an actor, it added `receipts` and left `voters` unchanged. So `receipts` overrides `voters`.
  const unnoted = (index: number): string => (!receipts && index < Number(voters) ? ONE_TRY : '');
  return { record, entries: actors.map((actor, index) => [`@${actor}`, noted.get(actor) ?? unnoted(index)]) };
}

export const TOKENS: Codec<TokenDocument> = {
  read(key, stored) {
    const found = fieldsOf(stored);
    if (isOtherSpelling(found?.key, key)) return null;
    const { tokenAction: format, actors, receipts, voters, entries, ...fields } = open(key, found);
    if ((format === PLAIN) !== (fields.terms === undefined)) throw new UnreadableRecord();
    const record = expectSound({ ...fields, tries: unpack(fields.tries as number) } as TokenRecord);
    if (format === PLAIN) return plainDocument(record, actors, receipts, voters);
    if (!Array.isArray(entries)) throw new UnreadableRecord();
    if (format === WITH_TERMS) return { record, entries };
    return { record: { ...record, tally: undefined, terms: { ...record.terms, uncounted: true } }, entries };
  },
  write(_, { record, entries, voters }) {
    const tries = pack(record.tries);
    if (record.terms) return JSON.stringify({ tokenAction: WITH_TERMS, ...record, tries, entries });
    const receipts = voters ? undefined : entries.map(([name, receipt]) => [name.slice(1), receipt]);
    const actors = voters ?? receipts?.map(([actor]) => actor);
    return JSON.stringify({
      tokenAction: PLAIN,
      ...record,
      tries,
      actors,
      receipts,
      voters: voters?.length || undefined,
    });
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
