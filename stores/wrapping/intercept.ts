// Wrappers around a store: to open the store on first use, to choose between stores, or to replace some operations.
// A wrapper reports the name of the store that it wraps.

import type { Call } from '../contract/call.js';
import type { Store } from '../contract/store.js';

/** Repeats the intercepted call, with the same arguments, on the given store. */
export type Invoke = (store: Store) => unknown;

export const operationsOf = (store: Store): (keyof Store)[] => Object.keys(store) as (keyof Store)[];

const NAME = Symbol.for('token-action.store-name');

/** Which built-in store this is, for telemetry. */
export const nameOf = (store: Store | undefined): string | undefined => store && Reflect.get(store, NAME);

const namedBy = (get: () => string | undefined, store: Store): Store =>
  Object.defineProperty(store, NAME, { get, configurable: true });

export const named = (name: string, store: Store): Store => namedBy(() => name, store);

/** Returns a store that has these operations, and passes each call to `handle`. */
export function intercept(names: readonly (keyof Store)[], handle: (invoke: Invoke, call: Call) => unknown): Store {
  let behind: Store | undefined;
  const operation =
    (name: keyof Store) =>
    (...args: unknown[]): unknown =>
      handle((store) => {
        behind = store;
        return Reflect.apply(store[name] as () => unknown, store, args);
      }, args.at(-1) as Call);
  return namedBy(() => nameOf(behind), Object.fromEntries(names.map((name) => [name, operation(name)])) as never);
}

/** Adds warnings to the result of the store's `diagnose()`. */
export function withDiagnosis(store: Store, warnings: readonly string[]): Store {
  if (warnings.length === 0) return store;
  const diagnose = async (call: Call) => [...warnings, ...((await store.diagnose?.(call)) ?? [])];
  return namedBy(() => nameOf(store), { ...store, diagnose });
}

/** Like `withDiagnosis`, and also emits each warning on the process, in case the app never calls `diagnose()`. */
export function withWarnings(store: Store, warnings: readonly string[]): Store {
  for (const warning of warnings) process.emitWarning(warning, 'TokenActionWarning');
  return withDiagnosis(store, warnings);
}

/** Replaces some of a store's operations, but adds none. A proxy is used because the store may be a class instance. */
export function overriding(store: Store, own: Partial<Store>): Store {
  const get = (_: Store, name: string): unknown => {
    const original = Reflect.get(store, name);
    return typeof original === 'function' ? (Reflect.get(own, name) ?? original.bind(store)) : original;
  };
  return new Proxy({} as Store, { get });
}
