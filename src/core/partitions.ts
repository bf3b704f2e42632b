// Where a partition's records lie: apart from every other tenant's, and from those of the layers.

import type { Call } from '../../stores/contract/call.js';
import { DAY, isForgotten } from '../../stores/contract/lifecycle.js';
import type { Page, Query, Store, Target, TokenRecord } from '../../stores/contract/store.js';
import { overriding, stepOfBoth } from '../../stores/wrapping/intercept.js';
import { digestOf } from './ids/keys.js';

/** The partitions that layers keep their records in, and how to tell one of those records by the end of its key. */
const LAYERS: Readonly<Record<string, (tail: string, record: TokenRecord) => boolean>> = {
  auth: (tail, { payload }) => tail.includes('/#') && payload.includes('"abilities":'),
  'auth-logins': (tail) => /^(login|handover|rotation|use)\/#/.test(tail),
  codes: (tail) => /^(challenge|answer|attempt|streak)\//.test(tail),
};

export type LayerName = 'auth' | 'auth-logins' | 'codes';

export interface Place {
  /** The name in its keys. `null` for the root. */
  readonly partition: string | null;
  /** What the names of the partitions within it are made from. It differs only for a tenant that has a layer's name. */
  readonly lineage: string | null;
}

interface Outer extends Place {
  readonly purpose: string | null;
}

/** Short enough for a key, however long it is and however deep it lies. */
function nameWithin({ lineage, purpose }: Outer, name: string): string {
  const isKeptAsItIs = lineage === null && purpose === null && /^[\w.-]{1,32}$/.test(name);
  return isKeptAsItIs ? name : digestOf(JSON.stringify([lineage, purpose, name]));
}

export function placeOfLayer(outer: Outer, name: string): Place {
  const partition = nameWithin(outer, name);
  return { partition, lineage: partition };
}

export function placeOfTenant(outer: Outer, name: string): Place {
  const lineage = nameWithin(outer, name);
  return { partition: Object.hasOwn(LAYERS, name) ? digestOf(`tenant ${lineage}`) : lineage, lineage };
}

/** The partitions of a tenant's logins and codes. */
export const layersOf = (place: Place): Place[] =>
  Object.keys(LAYERS).map((name) => placeOfLayer({ ...place, purpose: null }, name));

// A digest does not say whose it is. So a partition within another leaves a signpost there, for purge() and erase().
const SIGNPOST = '!#within/';

export function signpost(prefix: string, outer: Place, { partition, lineage }: Place): TokenRecord {
  const lasting = { handle: 'signpost', createdAt: 0, expiresAt: null, retention: DAY, tries: 1 };
  const key = `${prefix}:${outer.partition}${SIGNPOST}${partition}`;
  return {
    key,
    ...lasting,
    consumedAt: null,
    revokedAt: null,
    binding: null,
    payload: JSON.stringify({ partition, lineage }),
  };
}

export const placeOn = ({ key, payload }: TokenRecord): Place | null =>
  key.includes(SIGNPOST) ? JSON.parse(payload) : null;

/**
 * Earlier releases put a tenant that has a layer's name in that layer's partition. This finds the tokens that it stored
 * there, and none of the layer's. They are used where they are until they die.
 */
export function withFormerHome(store: Store, prefix: string, { partition, lineage }: Place, name: string): Store {
  if (partition === lineage) return store;
  const [scope, formerScope] = [`${prefix}:${partition}`, `${prefix}:${lineage}`];
  const moved = (text: string): string =>
    text.startsWith(`${scope}!`) ? formerScope + text.slice(scope.length) : text;
  const isTenants = (record: TokenRecord): boolean => !LAYERS[name]?.(record.key.slice(formerScope.length + 1), record);
  const inScope = (record: TokenRecord, to: string): TokenRecord => ({
    ...record,
    binding: record.binding && { ...record.binding, scope: to },
  });

  async function locate(key: string, call: Call): Promise<string> {
    call.hold();
    const found = moved(key) !== key && (await store.read(moved(key), null, call.aside()));
    return found && isTenants(found.record) && !isForgotten(found.record, call.now) ? found.record.key : key;
  }
  const located = async (target: Target, call: Call): Promise<Target> => ({
    ...target,
    key: await locate(target.key, call),
  });

  const inBoth = (operation: 'list' | 'listAll') => (query: Query, from: unknown, call: Call) =>
    query.scope !== scope
      ? all[operation](query, from, call)
      : stepOfBoth(from, async (isFormer, within): Promise<Page> => {
          if (!isFormer) return all[operation](query, within, call);
          const page = await all[operation]({ ...query, scope: formerScope, rivalsUnder: undefined }, within, call);
          return { ...page, records: page.records.filter(isTenants).map((record) => inScope(record, scope)) };
        });

  const all = store as Required<Store>;
  return overriding(store, {
    create: async (record, call) => (await locate(record.key, call)) === record.key && store.create(record, call),
    read: async (key, actor, call) => store.read(await locate(key, call), actor, call),
    spend: async (key, spend, call) => store.spend(await locate(key, call), spend, call),
    change: async (key, step, call) => all.change(await locate(key, call), step, call),
    destroy: async (target, call) => store.destroy(await located(target, call), call),
    revoke: async (targets, call) => store.revoke(await Promise.all(targets.map((one) => located(one, call))), call),
    update: (record, update, call) =>
      all.update(record.key.startsWith(`${formerScope}!`) ? inScope(record, formerScope) : record, update, call),
    list: inBoth('list'),
    listAll: inBoth('listAll'),
    scan: (stems, from, call) =>
      stepOfBoth(from, async (isFormer, within) => {
        const former = stems.map(moved).filter((stem) => !stems.includes(stem));
        if (!isFormer) return all.scan(stems, within, call);
        const { records, cursor } =
          former.length > 0 ? await all.scan(former, within, call) : ({ records: [] } as Page);
        return { records: records.filter(isTenants), cursor };
      }),
  });
}
