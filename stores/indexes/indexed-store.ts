// Makes a store out of a backend that can change only one key at a time. An index entry is written before its record
// and removed after the record's death, so a crash between two steps never leaves a token alive and unfindable.

import { hash } from 'node:crypto';
import type { TokenOperations } from '../accounts/operations.js';
import type { Call } from '../contract/call.js';
import { isDamage } from '../contract/format.js';
import { isForgotten, prefixOf } from '../contract/lifecycle.js';
import type { Answer, Cursor, Page, Pruned, Query, ScanPage, Store, Target, TokenRecord } from '../contract/store.js';
import { queriesOf, queryName } from './queries.js';

/** An entry with no record may belong to a creation that is still under way. This is far beyond any deadline. */
const ORPHAN_AGE = 3_600_000;
const INDEX_MARK = '#index/';

export interface Records extends TokenOperations, Pick<Store, 'create' | 'destroy'> {
  /** `null` if no record was changed. */
  revoke(target: Target, call: Call): Answer<{ record: TokenRecord; wasAlive: boolean } | null>;
}

export interface Indexes {
  /** Keeps the entry until `record` is forgotten, at least. `isExact` if the index is of all that it is bound to. */
  add(index: string, entry: string, record: TokenRecord, isExact: boolean, call: Call): Promise<unknown>;
  remove(index: string, entry: string, call: Call): Promise<unknown>;
  /** A page of entries, less any that the query's hints rule out. Removing entries meanwhile does not make it miss others. */
  page(
    index: string,
    hints: Hints,
    cursor: Cursor,
    call: Call,
  ): Promise<{ entries: readonly string[]; cursor?: Cursor }>;
}

export type Hints = Pick<Query, 'handle' | 'rivalsUnder'>;

/** Walks a backend's keys, a bounded batch at a time. */
export interface KeyWalks {
  /** For a prune. It may leave out records that free themselves. */
  prunable(prefix: string, call: Call): KeyWalk;
  /** At least the keys of records and indexes that start with this text. */
  all(start: string, call: Call): AsyncIterator<readonly string[]>;
}

export type KeyWalk = AsyncIterator<{ indexes: readonly string[]; removed: number }>;

interface PruneCursor {
  readonly walk: KeyWalk;
  readonly indexes: string[];
  within?: Cursor;
}

/** Read to see that the backend answers. No token has this key. */
export const probeKey = ({ prefix }: Call): string => `${prefix}:#probe`;
export const INDEX_PATTERN = `*${INDEX_MARK}*`;
export const isIndexKey = (key: string): boolean => key.includes(INDEX_MARK);

const indexKey = (query: Query): string => query.scope + INDEX_MARK + hash('sha256', queryName(query), 'base64url');
const entryOf = ({ handle, createdAt, key }: TokenRecord): string => `${handle} ${createdAt} ${key}`;
const mayMatch = (entry: string, { handle, rivalsUnder = '' }: Hints): boolean =>
  entry.includes(` ${rivalsUnder}`) && (handle === undefined || entry.startsWith(`${handle} `));
const ignore = (): void => {};

export function indexedStore(records: Records, indexes: Indexes, walks: KeyWalks): Omit<Store, 'diagnose'> {
  async function enter(record: TokenRecord, call: Call): Promise<void> {
    call.hold();
    const add = (query: Query, nth: number) =>
      indexes.add(indexKey(query), entryOf(record), record, nth === 0, call.aside());
    await Promise.all(queriesOf(record).map(add));
  }

  /** A stale entry does no harm, so a failure here is not the call's. */
  async function leave(record: TokenRecord, call: Call): Promise<void> {
    const remove = (query: Query) => indexes.remove(indexKey(query), entryOf(record), call.aside());
    await Promise.all(queriesOf(record).map(remove)).catch(ignore);
  }

  /** The record that an entry names. An entry that will never name a live one again is removed. */
  async function follow(index: string, entry: string, call: Call): Promise<TokenRecord | null> {
    const [handle, createdAt, key = ''] = entry.split(' ');
    try {
      const record = (await records.read(key, null, call))?.record;
      const isOurs = record !== undefined && record.handle === handle;
      if (isOurs && record.revokedAt === null && !isForgotten(record, call.now)) return record;
      if (isOurs || call.now - Number(createdAt) > ORPHAN_AGE) await indexes.remove(index, entry, call).catch(ignore);
    } catch (error) {
      if (!isDamage(error)) throw error;
    }
    return null;
  }

  async function readPage(index: string, hints: Hints, from: Cursor, call: Call): Promise<Page> {
    const { entries, cursor } = await indexes.page(index, hints, from, call);
    const wanted = entries.filter((entry) => mayMatch(entry, hints));
    const found = await Promise.all(wanted.map((entry) => follow(index, entry, call.aside())));
    return { records: found.filter((record) => record !== null), cursor };
  }

  async function revoke(target: Target, call: Call): Promise<TokenRecord[]> {
    const revoked = await records.revoke(target, call);
    if (revoked) await leave(revoked.record, call);
    return revoked?.wasAlive ? [revoked.record] : [];
  }

  async function createBound(record: TokenRecord, call: Call): Promise<boolean> {
    await enter(record, call);
    const created = await records.create(record, call);
    if (!created) await leave(record, call);
    return created;
  }

  const list: Store['list'] = (query, cursor, call) => readPage(indexKey(query), query, cursor, call);

  return {
    ...records,
    create: (record, call) => (record.binding ? createBound(record, call) : records.create(record, call)),
    list,
    listAll: list,

    async extend(record, expiresAt, call) {
      if (record.expiresAt !== null) await enter({ ...record, expiresAt }, call);
      return records.extend(record, expiresAt, call);
    },

    async update(record, update, call) {
      // Kept as for a live token, as tries that are added or refunded can bring a used-up one back.
      const expiresAt = update.forever ? null : update.expiresAt;
      if (update.forever || expiresAt !== null) await enter({ ...record, expiresAt, consumedAt: null }, call);
      return records.update(record, update, call);
    },

    async revoke(targets, call) {
      if (targets.length === 1) return revoke(targets[0] as Target, call);
      call.send();
      return (await Promise.all(targets.map((target) => revoke(target, call.aside())))).flat();
    },

    async destroy(target, call) {
      const record = await records.destroy(target, call);
      if (record) await leave(record, call);
      return record;
    },

    async scan(stems, from, call): Promise<ScanPage> {
      const start = stems.length === 1 ? (stems[0] as string) : `${prefixOf(stems[0] ?? '')}:`;
      const walk = (from as AsyncIterator<readonly string[]> | undefined) ?? walks.all(start, call);
      const next = await walk.next();
      if (next.done) return { records: [] };
      const otherKeys: string[] = [];
      const read = async (key: string): Promise<TokenRecord[]> => {
        try {
          if (!isIndexKey(key)) return [(await records.read(key, null, call.aside()))?.record ?? []].flat();
        } catch (error) {
          if (!isDamage(error)) throw error;
        }
        otherKeys.push(key);
        return [];
      };
      const keys = next.value.filter((key) => stems.some((stem) => key.startsWith(stem)));
      return { records: (await Promise.all(keys.map(read))).flat(), otherKeys, cursor: walk };
    },

    async prune(prefix, from, call): Promise<Pruned> {
      const cursor = (from as PruneCursor | undefined) ?? { walk: walks.prunable(prefix, call), indexes: [] };
      const [index] = cursor.indexes;
      if (index !== undefined) {
        cursor.within = (await readPage(index, {}, cursor.within, call)).cursor;
        if (cursor.within === undefined) cursor.indexes.shift();
        return { removed: 0, cursor };
      }
      const next = await cursor.walk.next();
      if (next.done) return { removed: 0 };
      cursor.indexes.push(...next.value.indexes);
      return { removed: next.value.removed, cursor };
    },
  };
}
