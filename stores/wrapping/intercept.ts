// Stores that stand in front of another: to open it late, to choose it, or to add to its diagnosis.

import type { Call } from '../contract/call.js';
import type { Answer, Cursor, Store } from '../contract/store.js';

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

/** Adds to what the store's `diagnose()` says. */
export function withDiagnosis(store: Store, warnings: readonly string[]): Store {
  if (warnings.length === 0) return store;
  return { ...store, diagnose: async (call) => [...warnings, ...((await store.diagnose?.(call)) ?? [])] };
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

interface Bookmark {
  readonly isEarlier: boolean;
  readonly within: Cursor;
}

/** Takes the steps of a walk in one place, and then in an earlier one. */
export async function stepOfBoth<Step extends { readonly cursor?: Cursor }>(
  from: Cursor,
  step: (isEarlier: boolean, within: Cursor) => Answer<Step>,
): Promise<Step> {
  const { isEarlier = false, within } = (from ?? {}) as Partial<Bookmark>;
  const taken = await step(isEarlier, within);
  if (taken.cursor !== undefined) return { ...taken, cursor: { isEarlier, within: taken.cursor } };
  return isEarlier ? taken : { ...taken, cursor: { isEarlier: true } };
}
