import type { Call } from '../contract/call.js';
import type { Store } from '../contract/store.js';

/** Makes the intercepted call on any store. */
export type Invoke = (store: Store) => unknown;

export const operationsOf = (store: Store): (keyof Store)[] => Object.keys(store) as (keyof Store)[];

/** A store that has these operations, and hands each call to `handle`. */
export function intercept(names: readonly (keyof Store)[], handle: (invoke: Invoke, call: Call) => unknown): Store {
  const operation =
    (name: keyof Store) =>
    (...args: unknown[]): unknown =>
      handle((store) => Reflect.apply(store[name] as () => unknown, store, args), args.at(-1) as Call);
  return Object.fromEntries(names.map((name) => [name, operation(name)])) as never;
}
