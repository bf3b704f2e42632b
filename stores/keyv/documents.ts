// What the Keyv store keeps under a key: one JSON string, which holds a record with its entries, or an index.

import { amountOn, ONE_TRY } from '../accounts/account.js';
import { expectSound, PLAIN, UnreadableRecord, WITH_TERMS } from '../contract/format.js';
import { forgetAt } from '../contract/lifecycle.js';
import type { Entry, TokenRecord } from '../contract/store.js';

export interface TokenDocument {
  readonly record: TokenRecord;
  readonly entries: readonly Entry[];
  /**
   * Stands in for the entries while each is an actor who took one try, and none was refunded. Each call reads and writes
   * the whole document, and receipts would make a poll's three times as long.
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

/** A plain token lists its actors, the receipts of those who have one, and how many of the first are voters. */
function plainDocument(record: TokenRecord, actors: unknown, receipts: unknown, voters: unknown = 0): TokenDocument {
  if (!Array.isArray(actors) || !Array.isArray(receipts ?? [])) throw new UnreadableRecord();
  if (receipts === undefined && voters === actors.length) return { record, entries: [], voters: actors };
  const noted = new Map<string, string>(receipts as Entry[] | undefined);
  // An earlier release that starts the receipts removes an actor, and writes the count back as it was.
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
    return { record, entries };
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
