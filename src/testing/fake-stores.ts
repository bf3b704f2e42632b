// The memory stores behind `fakeTokens()`. They replace every store that the app names, can simulate an outage, and let
// the assertions read state that no event reports.

import { heldAt } from '../../stores/contract/lifecycle.js';
import type { Reading, Step, Store } from '../../stores/contract/store.js';
import { readStep } from '../../stores/engine/spend-steps.js';
import { memoryStore } from '../../stores/memory/index.js';
import { intercept, operationsOf, overriding } from '../../stores/wrapping/intercept.js';
import type { TokensOptions } from '../index.js';

/** The memory store is synchronous and needs no `Call`, which lets the assertions be synchronous too. */
interface Memory {
  change(key: string, step: Step<Reading>): Reading | null;
}

interface Registry {
  resolve(store: Store | string | null, what: string): Store;
  close(): Promise<void>;
}

export class FakeStores {
  /** Replaces the app's own `store` and `stores` options. */
  readonly options: { readonly store: Store; readonly stores: Record<string, Store> };
  /** The store and key of each token, by handle. */
  readonly #places = new Map<string, { memory: Memory; key: string }>();
  readonly #outages = new Set<object>();

  constructor({ store, stores: named = {} }: Pick<TokensOptions, 'store' | 'stores'>) {
    const stores = Object.fromEntries(Object.keys(named).map((name) => [name, this.#open()]));
    const isNamed = typeof store === 'string' && Object.hasOwn(stores, store);
    this.options = { stores, store: isNamed ? (stores[store] as Store) : this.#open() };
  }

  /** Wraps the core's registry, so that any store object or URL resolves to the default store. An unknown name still throws. */
  before<Real extends Registry>(registry: Real): Real {
    const isForeign = (store: unknown): boolean =>
      typeof store === 'string'
        ? /^(memory$|\w+:)/.test(store) && !Object.hasOwn(this.options.stores, store)
        : Object(store) === store;
    const resolve: Registry['resolve'] = (store, what) => registry.resolve(isForeign(store) ? null : store, what);
    return { resolve, close: () => registry.close() } as Real;
  }

  outage(): () => void {
    const outage = {};
    this.#outages.add(outage);
    return () => void this.#outages.delete(outage);
  }

  keyOf(handle: string): string {
    return this.#places.get(handle)?.key ?? '';
  }

  /** Reads the store, because a hold lapses without an event. */
  isHeld(handle: string, spendKey: string | undefined, now: number): boolean {
    const reading = this.#read(handle, spendKey, now);
    if (!reading) return false;
    return spendKey === undefined ? heldAt(reading.record, now) > 0 : reading.named?.heldUntil !== undefined;
  }

  /** Reads the store, because revoking a used-up token emits no event. Returns `undefined` if the record is gone. */
  isRevoked(handle: string): boolean | undefined {
    const reading = this.#read(handle, undefined, 0);
    return reading ? reading.record.revokedAt !== null : undefined;
  }

  #read(handle: string, spendKey: string | undefined, now: number): Reading | null {
    const place = this.#places.get(handle);
    const reading = place?.memory.change(place.key, readStep({ actor: null, spendKey }, now));
    return reading?.record.handle === handle ? reading : null;
  }

  #open(): Store {
    const memory = memoryStore();
    const noting = overriding(memory, {
      create: (record, call) => {
        this.#places.set(record.handle, { memory: memory as unknown as Memory, key: record.key });
        return memory.create(record, call);
      },
    });
    return intercept(operationsOf(memory), (invoke, call) => {
      if (this.#outages.size === 0) return invoke(noting);
      call.markNotApplied();
      throw new Error('This outage is simulated.');
    });
  }
}
