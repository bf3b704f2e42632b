// Stores that stand in front of another: to open it late, to choose it, or to add to its diagnosis. They go by its name.

import type { Call } from '../contract/call.js';
import type { Answer, Cursor, Store } from '../contract/store.js';

/** Makes the intercepted call on any store. */
export type Invoke = (store: Store) => unknown;

export const operationsOf = (store: Store): (keyof Store)[] => Object.keys(store) as (keyof Store)[];

const NAME = Symbol.for('token-action.store-name');

/** Which built-in store this is, for telemetry. */
export const nameOf = (store: Store | undefined): string | undefined => store && Reflect.get(store, NAME);

const namedBy = (get: () => string | undefined, store: Store): Store =>
  Object.defineProperty(store, NAME, { get, configurable: true });

export const named = (name: string, store: Store): Store => namedBy(() => name, store);

/** A store that has these operations, and hands each call to `handle`. */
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

/** Adds to what the store's `diagnose()` says. */
export function withDiagnosis(store: Store, warnings: readonly string[]): Store {
  if (warnings.length === 0) return store;
  const diagnose = async (call: Call) => [...warnings, ...((await store.diagnose?.(call)) ?? [])];
  return namedBy(() => nameOf(store), { ...store, diagnose });
}

/** For what the app must hear of even if it never asks: each is a process warning too. */
export function withWarnings(store: Store, warnings: readonly string[]): Store {
  for (const warning of warnings) process.emitWarning(warning, 'TokenActionWarning');
  return withDiagnosis(store, warnings);
}

/** The store, with these in the place of those operations that it has. It may be an instance of a class. */
export function overriding(store: Store, own: Partial<Store>): Store {
  const get = (_: Store, name: string): unknown => {
    const original = Reflect.get(store, name);
    return typeof original === 'function' ? (Reflect.get(own, name) ?? original.bind(store)) : original;
  };
  return new Proxy({} as Store, { get });
}

interface Progress {
  readonly isEarlier: boolean;
  readonly within: Cursor;
}

/** Takes the steps of a walk in one place, and then in an earlier one. */
export async function stepOfBoth<Step extends { readonly cursor?: Cursor }>(
  from: Cursor,
  step: (isEarlier: boolean, within: Cursor) => Answer<Step>,
): Promise<Step> {
  const { isEarlier = false, within } = (from ?? {}) as Partial<Progress>;
  const taken = await step(isEarlier, within);
  if (taken.cursor !== undefined) return { ...taken, cursor: { isEarlier, within: taken.cursor } };
  return isEarlier ? taken : { ...taken, cursor: { isEarlier: true } };
}
