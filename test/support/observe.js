import { memoryStore } from 'token-action/stores/memory';
import { onTestFinished, vi } from 'vitest';

/** A store that notes the name and arguments of each call. `before(name, calls)` may throw, or delay the call. */
export function watchedStore(inner = memoryStore(), before = () => {}) {
  const calls = [];
  const watch = ([name, operation]) => [
    name,
    async (...args) => {
      calls.push({ name, args });
      await before(name, calls);
      return operation(...args);
    },
  ];
  return { calls, store: Object.fromEntries(Object.entries(inner).map(watch)) };
}

/** The process warnings of this test, kept off the terminal. */
export function catchWarnings() {
  const warnings = [];
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation((warning) => warnings.push(warning));
  onTestFinished(() => spy.mockRestore());
  return warnings;
}

/** What a call throws or rejects with. */
export async function errorOf(call) {
  try {
    await call();
  } catch (error) {
    return error;
  }
  throw new Error('The call was expected to fail.');
}

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

/** Collects an async iterable into an array. */
export async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** How often each value occurs, as `{ granted: 3, consumed: 1 }`. */
export function countsOf(values) {
  const counts = {};
  for (const value of values) counts[value] = (counts[value] ?? 0) + 1;
  return counts;
}
