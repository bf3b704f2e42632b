import type { Call } from '../contract/call.js';
import type { Store } from '../contract/store.js';
import { type Indexes, indexedStore, probeKey } from '../indexes/indexed-store.js';
import { queuesOf } from '../scheduling/queues.js';
import { Collection, type Lock } from './collection.js';
import { INDEXES, type IndexDocument, TOKENS } from './documents.js';
import { keyvRecords } from './records.js';
import type { StrictKeyv } from './strict-keyv.js';
import { walk } from './walk.js';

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

/** A store on Keyv's get, set and delete alone. It is exact among the callers that share its queues or its lock. */
export function serialStore(keyv: StrictKeyv, backend: object, lock: Lock | undefined): Store {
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
