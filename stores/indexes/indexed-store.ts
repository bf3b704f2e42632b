// Builds a store on a backend that can change only one key at a time, such as Redis or Keyv. Each query has an index.
//
// An index item is written before its record, and removed after the record is revoked or destroyed. So a crash between
// the two writes can leave a stale item, which is harmless, but never a live token that no query finds.
//
// Revoked tokens move to separate indexes, so that they do not slow down queries for live tokens.

import { hash } from 'node:crypto';
import type { Call } from '../contract/call.js';
import { isDamage } from '../contract/format.js';
import { prefixOf } from '../contract/lifecycle.js';
import { isForgotten } from '../contract/retention.js';
import type { Answer, Cursor, Page, Pruned, Query, ScanPage, Target, TokenRecord } from '../contract/store.js';
import type { StoreDefinition } from '../engine/define-store.js';
import type { Revocation } from '../engine/manage-steps.js';
import { readStep } from '../engine/spend-steps.js';
import { queriesOf, queryName } from './queries.js';

/** An item with no record may belong to a creation that is still in progress. After this time it is certainly stale. */
const ORPHAN_AGE = 3_600_000;
const INDEX_MARK = '#index/';
const REVOKED_MARK = `${INDEX_MARK}revoked/`;

export interface Records extends Pick<StoreDefinition, 'create' | 'change' | 'entries' | 'destroy' | 'spend'> {
  /** Returns `null` if no record was changed. */
  revoke(target: Target, call: Call): Answer<Revocation | null>;
}

export interface Indexes {
  /** Keeps the item at least until `record` is forgotten. `isExact` is set for the record's most specific index. */
  add(index: string, item: string, record: TokenRecord, isExact: boolean, call: Call): Promise<unknown>;
  remove(index: string, item: string, call: Call): Promise<unknown>;
  /** Returns a page of items. It may leave out items that the hints rule out. Removals must not make it miss others. */
  page(index: string, hints: Hints, cursor: Cursor, call: Call): Promise<{ items: readonly string[]; cursor?: Cursor }>;
}

export type Hints = Pick<Query, 'handle' | 'rivalsUnder'>;

/** Walks through a backend's keys, a bounded batch at a time. */
export interface KeyWalks {
  /** For `prune()`. It may leave out records that the backend expires by itself. */
  prunable(prefix: string, call: Call): PruneWalk;
  /** Yields at least the keys of all records and indexes that start with this text. */
  all(start: string, call: Call): AsyncIterator<readonly string[]>;
}

/** Yields the indexes to clean, the keys of tokens that may have holds, and how many records the walk itself removed. */
export type PruneWalk = AsyncIterator<{ indexes?: readonly string[]; withHolds?: readonly string[]; removed?: number }>;

interface PruneCursor {
  readonly walk: PruneWalk;
  readonly indexes: string[];
  within?: Cursor;
}

/** A key that no token has. Reading it shows whether the backend answers. */
export const probeKey = ({ prefix }: Call): string => `${prefix}:#probe`;
export const INDEX_PATTERN = `*${INDEX_MARK}*`;
export const isIndexKey = (key: string): boolean => key.includes(INDEX_MARK);

const indexKey = (query: Query, isOfRevoked: boolean): string =>
  query.scope + (isOfRevoked ? REVOKED_MARK : INDEX_MARK) + hash('sha256', queryName(query), 'base64url');
const itemOf = ({ handle, createdAt, key }: TokenRecord): string => `${handle} ${createdAt} ${key}`;
const mayMatch = (item: string, { handle, rivalsUnder = '' }: Hints): boolean =>
  item.includes(` ${rivalsUnder}`) && (handle === undefined || item.startsWith(`${handle} `));
const ignore = (): void => {};

export function indexedStore(records: Records, indexes: Indexes, walks: KeyWalks): StoreDefinition {
  async function addToIndexes(record: TokenRecord, call: Call): Promise<void> {
    const add = (query: Query, nth: number) =>
      indexes.add(indexKey(query, record.revokedAt !== null), itemOf(record), record, nth === 0, call.aside());
    await Promise.all(queriesOf(record).map(add));
  }

  /** A stale item is harmless, so a failure here does not fail the call. */
  async function removeFromIndexes(record: TokenRecord, isOfRevoked: boolean, call: Call): Promise<void> {
    const remove = (query: Query) => indexes.remove(indexKey(query, isOfRevoked), itemOf(record), call.aside());
    await Promise.all(queriesOf(record).map(remove)).catch(ignore);
  }

  /** Returns `'damaged'` rather than throwing, because a damaged record must not fail a walk over other tokens. */
  async function read(key: string, call: Call): Promise<TokenRecord | 'damaged' | undefined> {
    try {
      return (await records.change(key, readStep({ actor: null }, call.now), call.aside()))?.record;
    } catch (error) {
      if (isDamage(error)) return 'damaged';
      throw error;
    }
  }

  /** Returns the record that an item points to, if the record still belongs in this index. Removes a stale item. */
  async function follow(index: string, item: string, call: Call): Promise<TokenRecord[]> {
    const [handle, createdAt, key = ''] = item.split(' ');
    const record = await read(key, call);
    if (record === 'damaged') return [];
    const isSameToken = record !== undefined && record.handle === handle;
    const belongs = isSameToken && (record.revokedAt !== null) === index.includes(REVOKED_MARK);
    if (belongs && !isForgotten(record, call.now)) return [record];
    if (isSameToken || call.now - Number(createdAt) > ORPHAN_AGE) {
      await indexes.remove(index, item, call.aside()).catch(ignore);
    }
    return [];
  }

  async function readPage(index: string, hints: Hints, from: Cursor, call: Call): Promise<Page> {
    const { items, cursor } = await indexes.page(index, hints, from, call);
    const wanted = items.filter((item) => mayMatch(item, hints));
    return { records: (await Promise.all(wanted.map((item) => follow(index, item, call)))).flat(), cursor };
  }

  async function revoke(target: Target, call: Call): Promise<TokenRecord[]> {
    const revoked = await records.revoke(target, call);
    if (!revoked) return [];
    const { record, wasAlive } = revoked;
    // The revocation has succeeded, so a failure to list the token as revoked does not fail the call.
    const listing = !target.unlist && !isForgotten(record, call.now) && addToIndexes(record, call).catch(ignore);
    await Promise.all([listing, removeFromIndexes(record, false, call)]);
    return wasAlive ? [record] : [];
  }

  async function createBound(record: TokenRecord, call: Call): Promise<boolean> {
    call.markNotApplied();
    // A copied or imported token may be used up already. Its index items must last, because a refund can revive it.
    await addToIndexes(record.revokedAt === null ? { ...record, consumedAt: null } : record, call);
    const created = await records.create(record, call);
    if (created) return true;
    // The item stays if it belongs to the token that is already there, as when a token is copied twice.
    const existing = await read(record.key, call).catch(() => 'damaged' as const);
    if (existing !== 'damaged' && existing?.handle !== record.handle) {
      await removeFromIndexes(record, record.revokedAt !== null, call);
    }
    return false;
  }

  return {
    ...records,
    create: (record, call) => (record.binding ? createBound(record, call) : records.create(record, call)),
    list: (query, state, cursor, call) => readPage(indexKey(query, state === 'revoked'), query, cursor, call),

    change(key, step, call) {
      if (!step.reindex?.binding) return records.change(key, step, call);
      call.markNotApplied();
      return addToIndexes({ ...step.reindex, revokedAt: null }, call).then(() => records.change(key, step, call));
    },

    async revoke(targets, call) {
      if (targets.length === 1) return revoke(targets[0] as Target, call);
      call.send();
      return (await Promise.all(targets.map((target) => revoke(target, call.aside())))).flat();
    },

    async destroy(target, call) {
      const record = await records.destroy(target, call);
      if (record) await removeFromIndexes(record, record.revokedAt !== null, call);
      return record;
    },

    async scan(stems, from, call): Promise<ScanPage> {
      const start = stems.length === 1 ? (stems[0] as string) : `${prefixOf(stems[0] ?? '')}:`;
      const walk = (from as AsyncIterator<readonly string[]> | undefined) ?? walks.all(start, call);
      const next = await walk.next();
      if (next.done) return { records: [] };
      const keys = next.value.filter((key) => stems.some((stem) => key.startsWith(stem)));
      const found = await Promise.all(keys.map((key) => (isIndexKey(key) ? 'index' : read(key, call))));
      return {
        records: found.filter((record) => typeof record === 'object'),
        otherKeys: keys.filter((_, index) => typeof found[index] === 'string'),
        cursor: walk,
      };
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
      const { indexes: toClean = [], withHolds = [], removed = 0 } = next.value;
      cursor.indexes.push(...toClean);
      const found = await Promise.all(withHolds.map((key) => read(key, call)));
      return { removed, withHolds: found.filter((record) => typeof record === 'object'), cursor };
    },
  };
}
