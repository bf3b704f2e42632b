// A store on Keyv's get, set and delete alone. Each operation is a read, a decision and a write of one document.

import { operationsOn } from '../accounts/operations.js';
import { revokeStep } from '../accounts/steps.js';
import { Call } from '../contract/call.js';
import { isDamage } from '../contract/format.js';
import { forgetAt, hasHandle, isForgotten, prefixOf } from '../contract/lifecycle.js';
import type { Step, Store, TokenRecord } from '../contract/store.js';
import {
  type Indexes,
  indexedStore,
  isIndexKey,
  type KeyWalk,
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
    ...operationsOn({ change, entries }),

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
        return { result: { entries: rest.slice(0, PAGE), cursor: isLast ? undefined : rest[PAGE - 1] } };
      }),
  };
}

function passOverDamage(error: unknown): 0 {
  if (isDamage(error)) return 0;
  throw error;
}

function holdsForgotten(key: string, value: unknown, now: number): boolean {
  try {
    const found = TOKENS.read(key, value);
    return found !== null && isForgotten(found.record, now);
  } catch (error) {
    return Boolean(passOverDamage(error));
  }
}

// Both walks list every key before any is removed, as an adapter may page by OFFSET.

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

/** The walk outlives the call that starts it, so it takes only that call's time, and not its deadline. */
async function* walkPrunable(
  keyv: StrictKeyv,
  tokens: Collection<TokenDocument>,
  prefix: string,
  start: Call,
): KeyWalk {
  const indexes = new Set<string>();
  const forgotten = new Set<string>();
  for await (const value of keyv.values()) {
    const key = fieldsOf(value)?.key;
    if (typeof key === 'string' && prefixOf(key) === prefix) {
      if (isIndexKey(key)) indexes.add(key);
      else if (holdsForgotten(key, value, start.now)) forgotten.add(key);
    }
    yield { indexes: [], removed: 0 };
  }

  // Keyv itself deletes a value that it finds expired, so an empty key counts as removed. A new token may be there too.
  const forget = (found: TokenDocument | null): Change<TokenDocument, number> => {
    if (!found) return { result: 1 };
    return isForgotten(found.record, start.now) ? { result: 1, next: null } : { result: 0 };
  };
  for (const key of forgotten) {
    const call = new Call(start.clock, start.timeout, start.now, prefix);
    yield { indexes: [], removed: await tokens.update(key, call, forget).catch(passOverDamage) };
  }
  yield { indexes: [...indexes], removed: 0 };
}

/** It is exact among the callers that share its queues or its lock. */
export function serialStore(keyv: StrictKeyv, backend: object, lock: Lock | undefined): Store {
  const tokens = new Collection(TOKENS, keyv, queuesOf(backend), lock);
  const records = keyvRecords(tokens);
  const indexes = keyvIndexes(new Collection(INDEXES, keyv, queuesOf(backend), lock));
  const { scan, ...store } = indexedStore(records, indexes, {
    prunable: (prefix, call) => walkPrunable(keyv, tokens, prefix, call),
    all: (start) => walkAll(keyv, start),
  });

  return {
    ...store,
    ...(keyv.canList && { scan }),
    async diagnose(call) {
      await records.read(probeKey(call), null, call);
      return lock ? [] : ['This Keyv store is exact within one process only.'];
    },
  };
}
