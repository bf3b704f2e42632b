// Releases before 0.3 stored a tenant named `auth`, `auth-logins` or `codes` in the partition of the layer with that name.
// Those tokens are used where they are until they die. New tokens go to the tenant's own partition.

import type { Call } from '../contract/call.js';
import { isForgotten } from '../contract/retention.js';
import type { Page, Store, Target, TokenRecord } from '../contract/store.js';
import { overriding } from '../wrapping/intercept.js';
import { pageOfBoth } from './two-places.js';

/** For each layer: whether a record is the layer's own, given the part of its key after the partition. */
const IS_LAYER_RECORD: Readonly<Record<string, (tail: string, record: TokenRecord) => boolean>> = {
  auth: (tail, { payload }) => tail.includes('/#') && payload.includes('"abilities":'),
  'auth-logins': (tail) => /^(login|handover|rotation|use)\/#/.test(tail),
  codes: (tail) => /^(challenge|answer|attempt|streak)\//.test(tail),
};

/** Returns a store that also finds the tenant's tokens in `formerScope`, but none of the layer's records there. */
export function withFormerPartition(store: Store, scope: string, formerScope: string, layer: string): Store {
  const all = store as Required<Store>;
  const moved = (text: string): string =>
    text.startsWith(`${scope}!`) ? formerScope + text.slice(scope.length) : text;
  const isTenants = (record: TokenRecord): boolean =>
    !IS_LAYER_RECORD[layer]?.(record.key.slice(formerScope.length + 1), record);
  const inScope = (record: TokenRecord, to: string): TokenRecord => ({
    ...record,
    binding: record.binding && { ...record.binding, scope: to },
  });

  async function locate(key: string, call: Call): Promise<string> {
    call.markNotApplied();
    const found = moved(key) !== key && (await store.read(moved(key), null, call.aside()));
    return found && isTenants(found.record) && !isForgotten(found.record, call.now) ? found.record.key : key;
  }
  const located = async (target: Target, call: Call): Promise<Target> => ({
    ...target,
    key: await locate(target.key, call),
  });

  const inBoth =
    (operation: 'list' | 'listAll' | 'listRevoked'): Store['list'] =>
    (query, from, call) => {
      if (query.scope !== scope) return all[operation](query, from, call);
      return pageOfBoth(from, async (isFormer, within): Promise<Page> => {
        if (!isFormer) return all[operation](query, within, call);
        const page = await all[operation]({ ...query, scope: formerScope, rivalsUnder: undefined }, within, call);
        return { ...page, records: page.records.filter(isTenants).map((record) => inScope(record, scope)) };
      });
    };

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
    listRevoked: inBoth('listRevoked'),
    scan: (stems, from, call) =>
      pageOfBoth(from, async (isFormer, within): Promise<Page> => {
        if (!isFormer) return all.scan(stems, within, call);
        const former = stems.map(moved).filter((stem) => !stems.includes(stem));
        if (former.length === 0) return { records: [] };
        const { records, cursor } = await all.scan(former, within, call);
        return { records: records.filter(isTenants), cursor };
      }),
  });
}
