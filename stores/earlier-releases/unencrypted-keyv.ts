// Release 0.1 bypassed a Keyv's encrypting serializer on @keyv/redis and @keyv/postgres, and used the native client.

import type { Call } from '../contract/call.js';
import { isForgotten } from '../contract/retention.js';
import type { Store } from '../contract/store.js';
import { intercept, operationsOf } from '../wrapping/intercept.js';
import { pageOfBoth } from './two-places.js';

/** Stores new tokens in `current`. Tokens in `earlier` are used where they are until they die. */
export function withEarlierTokens(current: Store, earlier: Store): Store {
  const pick = (isEarlier: boolean) => (isEarlier ? earlier : current) as Required<Store>;
  const isEarlierKey = async (key: string, call: Call): Promise<boolean> => {
    call.markNotApplied();
    const found = await earlier.read(key, null, call.aside());
    return found !== null && !isForgotten(found.record, call.now);
  };
  const inBoth =
    (operation: 'list' | 'listAll' | 'listRevoked'): Store['list'] =>
    (query, from, call) =>
      pageOfBoth(from, (side, within) => pick(side)[operation](query, within, call));

  return {
    // Every operation on a single token returns null if it changed nothing, so it is safe to try both stores.
    ...intercept(operationsOf(current), async (invoke) => (await invoke(current)) ?? invoke(earlier)),

    create: async (record, call) => !(await isEarlierKey(record.key, call)) && current.create(record, call),
    actors: async (record, cursor, call) => pick(await isEarlierKey(record.key, call)).actors(record, cursor, call),
    entries: async (record, cursor, call) => pick(await isEarlierKey(record.key, call)).entries(record, cursor, call),
    async revoke(targets, call) {
      const revoked = await current.revoke(targets, call);
      return [...revoked, ...(await earlier.revoke(targets, call.aside()))];
    },
    list: inBoth('list'),
    listAll: inBoth('listAll'),
    listRevoked: inBoth('listRevoked'),
    ...(current.scan && {
      scan: (stems, from, call) => pageOfBoth(from, (side, within) => pick(side).scan(stems, within, call)),
    }),
    prune: (prefix, from, call) => pageOfBoth(from, (side, within) => pick(side).prune(prefix, within, call)),
  };
}
