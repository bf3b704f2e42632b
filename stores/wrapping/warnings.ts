import type { Store } from '../contract/store.js';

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
