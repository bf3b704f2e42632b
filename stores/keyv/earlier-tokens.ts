import type { Call } from '../contract/call.js';
import { isForgotten } from '../contract/lifecycle.js';
import type { Store } from '../contract/store.js';
import { intercept, operationsOf, stepOfBoth } from '../wrapping/intercept.js';

/** New tokens go to `current`. Those in `earlier` are used where they are, until they die. */
export function withEarlierTokens(current: Store, earlier: Store): Store {
  const pick = (isEarlier: boolean) => (isEarlier ? earlier : current) as Required<Store>;
  const isEarlierKey = async (key: string, call: Call): Promise<boolean> => {
    call.hold();
    const found = await earlier.read(key, null, call.aside());
    return found !== null && !isForgotten(found.record, call.now);
  };

  return {
    // Every operation on one token answers null where it has changed nothing.
    ...intercept(operationsOf(current), async (invoke) => (await invoke(current)) ?? invoke(earlier)),

    create: async (record, call) => !(await isEarlierKey(record.key, call)) && current.create(record, call),
    actors: async (record, cursor, call) => pick(await isEarlierKey(record.key, call)).actors(record, cursor, call),
    entries: async (record, cursor, call) => pick(await isEarlierKey(record.key, call)).entries(record, cursor, call),
    async revoke(targets, call) {
      const revoked = await current.revoke(targets, call);
      return [...revoked, ...(await earlier.revoke(targets, call.aside()))];
    },
    list: (query, from, call) => stepOfBoth(from, (side, within) => pick(side).list(query, within, call)),
    listAll: (query, from, call) => stepOfBoth(from, (side, within) => pick(side).listAll(query, within, call)),
    ...(current.scan && {
      scan: (stems, from, call) => stepOfBoth(from, (side, within) => pick(side).scan(stems, within, call)),
    }),
    prune: (prefix, from, call) => stepOfBoth(from, (side, within) => pick(side).prune(prefix, within, call)),
  };
}
