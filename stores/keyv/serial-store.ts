// A store that uses only Keyv's get, set and delete. Each operation reads one document, decides, and writes it back.

import { Call } from '../contract/call.js';
import { isDamage } from '../contract/format.js';
import { hasHandle, prefixOf } from '../contract/lifecycle.js';
import { forgetAt, isForgotten } from '../contract/retention.js';
import type { Step, Store, TokenRecord } from '../contract/store.js';
import { defineStore } from '../engine/define-store.js';
import { revokeStep } from '../engine/manage-steps.js';
import {
  type Indexes,
  indexedStore,
  isIndexKey,
  type PruneWalk,
  probeKey,
  type Records,
} from '../indexes/indexed-store.js';
import { queuesOf } from '../scheduling/queues.js';
import { type Change, Collection, type Lock } from './collection.js';
import {
  entriesIn,
  entryIn,
  fieldsOf,
  INDEXES,
  type IndexDocument,
  TOKENS,
  type TokenDocument,
  withChanges,
} from './documents.js';
import type { StrictKeyv } from './strict-keyv.js';

const PAGE = 200;

function keyvRecords(collection: Collection<TokenDocument>): Records {
  const change = <Result>(key: string, step: Step<Result>, call: Call) =>
    collection.update<Result | null>(key, call, (found) => {
      if (!found) return { result: null };
      const { result, record, entries } = step.decide(found.record, (name) => entryIn(found, name));
      return record ? { result, next: withChanges(found, record, entries) } : { result };
    });

  const entries: Records['entries'] = ({ key, handle }, _, call) =>
    collection.update(key, call, (found) => ({
      result: { entries: found?.record.handle === handle ? entriesIn(found) : [] },
    }));

  return {
    change,
    entries,

    create: (record, call) =>
      collection.update(record.key, call, (found, isTaken) =>
        isTaken || (found && !isForgotten(found.record, call.now))
          ? { result: false }
          : { result: true, next: { record, entries: [], voters: [] } },
      ),

    revoke: ({ key, handle }, call) => change(key, revokeStep(handle, call.now), call),

    destroy: ({ key, handle }, call) =>
      collection.update<TokenRecord | null>(
        key,
        call,
        (found) => (found && hasHandle(found.record, handle) ? { result: found.record, next: null } : { result: null }),
        handle === null ? { result: null, next: null } : undefined,
      ),
  };
}

function keyvIndexes(collection: Collection<IndexDocument>): Indexes {
  const edit = (key: string, call: Call, apply: (index: Map<string, number>) => unknown): Promise<null> =>
    collection.update(key, call, (found) => {
      const index = new Map([...(found ?? [])].filter(([, until]) => until > call.now));
      apply(index);
      return { result: null, next: index.size > 0 ? index : null };
    });

  return {
    add: (key, entry, record, _, call) =>
      edit(key, call, (index) => index.set(entry, Math.max(forgetAt(record), index.get(entry) ?? 0))),
    remove: (key, entry, call) => edit(key, call, (index) => index.delete(entry)),
    page: (key, { handle }, after = handle ?? '', call) =>
      collection.update(key, call, (found) => {
        const rest = [...(found?.keys() ?? [])].filter((entry) => entry > (after as string)).sort();
        const isLast = rest.length <= PAGE || handle !== undefined;
        return { result: { items: rest.slice(0, PAGE), cursor: isLast ? undefined : rest[PAGE - 1] } };
      }),
  };
}

function skipDamage(error: unknown): 0 {
  if (isDamage(error)) return 0;
  throw error;
}

function recordIn(key: string, value: unknown): TokenRecord | undefined {
  try {
    return TOKENS.read(key, value)?.record;
  } catch (error) {
    skipDamage(error);
    return undefined;
  }
}

// Both walks list all keys before any key is removed, because an adapter may page with OFFSET.

async function* walkAll(keyv: StrictKeyv, start: string): AsyncGenerator<string[]> {
  const keys: string[] = [];
  let seen = 0;
  for await (const value of keyv.values()) {
    const key = fieldsOf(value)?.key;
    if (typeof key === 'string' && key.startsWith(start)) keys.push(key);
    if (++seen % PAGE === 0) yield [];
  }
  for (let first = 0; first < keys.length; first += PAGE) yield keys.slice(first, first + PAGE);
}

/** The walk outlives the original call, so each removal gets a new deadline. The time stays the original call's time. */
async function* walkPrunable(
  keyv: StrictKeyv,
  tokens: Collection<TokenDocument>,
  prefix: string,
  start: Call,
): PruneWalk {
  const indexes = new Set<string>();
  const [forgotten, withHolds] = [new Set<string>(), new Set<string>()];
  for await (const value of keyv.values()) {
    const key = fieldsOf(value)?.key;
    if (typeof key === 'string' && prefixOf(key) === prefix) {
      const record = isIndexKey(key) ? undefined : recordIn(key, value);
      if (isIndexKey(key)) indexes.add(key);
      else if (record && isForgotten(record, start.now)) forgotten.add(key);
      else if (record?.terms?.holds || record?.terms?.lapsedAt) withHolds.add(key);
    }
    yield {};
  }

  // Keyv deletes an expired value when it reads one, so an empty key counts as removed. The key may also have a new token.
  const forget = (found: TokenDocument | null): Change<TokenDocument, number> => {
    if (!found) return { result: 1 };
    return isForgotten(found.record, start.now) ? { result: 1, next: null } : { result: 0 };
  };
  for (const key of forgotten) {
    const call = new Call(start.clock, start.timeout, start.now, prefix);
    yield { removed: await tokens.update(key, call, forget).catch(skipDamage) };
  }
  for (const key of withHolds) yield { withHolds: [key] };
  yield { indexes: [...indexes] };
}

/** This store is exact among the callers in one process, and among all processes that share the `lock`. */
export function serialStore(keyv: StrictKeyv, backend: object, lock: Lock | undefined): Store {
  const tokens = new Collection(TOKENS, keyv, queuesOf(backend), lock);
  const records = keyvRecords(tokens);
  const indexes = keyvIndexes(new Collection(INDEXES, keyv, queuesOf(backend), lock));
  const { scan, ...store } = indexedStore(records, indexes, {
    prunable: (prefix, call) => walkPrunable(keyv, tokens, prefix, call),
    all: (start) => walkAll(keyv, start),
  });

  return defineStore({
    ...store,
    ...(keyv.canList && { scan }),
    async diagnose(call) {
      await tokens.update(probeKey(call), call, () => ({ result: null }));
      return lock ? [] : ['This Keyv store is exact within one process only.'];
    },
  });
}
