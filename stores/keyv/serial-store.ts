import { Call } from '../contract/call.js';
import { isDamage } from '../contract/format.js';
import * as rules from '../contract/lifecycle.js';
import type { Store } from '../contract/store.js';
import { type Indexes, indexedStore, isIndexKey, type KeyWalk, probeKey } from '../indexes/indexed-store.js';
import { queuesOf } from '../scheduling/queues.js';
import { type Change, Collection, type Lock } from './collection.js';
import { fieldsOf, INDEXES, type IndexDocument, TOKENS, type TokenDocument } from './documents.js';
import type { KeyvLike } from './keyv-like.js';
import { keyvRecords } from './records.js';
import { StrictKeyv } from './strict-keyv.js';

const PAGE = 200;

function keyvIndexes(collection: Collection<IndexDocument>): Indexes {
  const edit = (key: string, call: Call, apply: (index: Map<string, number>) => unknown): Promise<null> =>
    collection.update(key, call, (found) => {
      const index = new Map([...(found ?? [])].filter(([, until]) => until > call.now));
      apply(index);
      return { result: null, next: index.size > 0 ? index : null };
    });

  return {
    add: (key, entry, until, call) =>
      edit(key, call, (index) => index.set(entry, Math.max(until, index.get(entry) ?? 0))),
    remove: (key, entry, call) => edit(key, call, (index) => index.delete(entry)),
    scan: (key, after = '', call) =>
      collection.update(key, call, (found) => {
        const rest = [...(found?.keys() ?? [])].filter((entry) => entry > (after as string)).sort();
        return { result: { entries: rest.slice(0, PAGE), cursor: rest.length > PAGE ? rest[PAGE - 1] : undefined } };
      }),
  };
}

/** The walk outlives the call that starts it, so it takes only that call's time, and not its deadline. */
async function* walk(keyv: StrictKeyv, tokens: Collection<TokenDocument>, prefix: string, start: Call): KeyWalk {
  const forget = (found: TokenDocument | null): Change<TokenDocument, number> =>
    found && rules.isForgotten(found.record, start.now) ? { result: 1, next: null } : { result: 0 };

  for await (const value of keyv.values()) {
    const key = fieldsOf(value)?.key;
    if (typeof key !== 'string' || rules.prefixOf(key) !== prefix) yield { indexes: [], removed: 0 };
    else if (isIndexKey(key)) yield { indexes: [key], removed: 0 };
    else {
      const call = new Call(start.clock, start.timeout, start.now, prefix);
      const removed = await tokens
        .update(key, call, forget)
        .catch((error) => (isDamage(error) ? 0 : Promise.reject(error)));
      yield { indexes: [], removed };
    }
  }
}

/** A store on Keyv's get, set and delete alone. It is exact among the callers that share its queues or its lock. */
export function serialStore(given: KeyvLike, backend: object, lock: Lock | undefined): Store {
  const keyv = new StrictKeyv(given, backend);
  const tokens = new Collection(TOKENS, keyv, queuesOf(backend), lock);
  const records = keyvRecords(tokens);
  const indexes = keyvIndexes(new Collection(INDEXES, keyv, queuesOf(backend), lock));

  return {
    ...indexedStore(records, indexes, (prefix, call) => walk(keyv, tokens, prefix, call)),
    async diagnose(call) {
      await records.read(probeKey(call), null, call);
      return lock ? [] : ['This Keyv store is exact within one process only.'];
    },
  };
}
