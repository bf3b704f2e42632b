import { types } from 'node:util';
import { backendOf, type KeyvLike } from './keyv-like.js';

type Entries = AsyncIterable<[string, unknown]> | Iterable<[string, unknown]>;
type Decode = (stored: unknown) => Promise<{ value?: unknown } | undefined>;

interface Internals {
  readonly store: { iterator?(namespace?: string): Entries };
  readonly namespace?: string;
  readonly useKeyPrefix?: boolean;
  readonly iterator?: unknown;
  /** Keyv 5. */
  readonly deserializeData?: Decode;
  /** Keyv 6. */
  readonly decode?: Decode;
}

export function canList(keyv: KeyvLike): boolean {
  // Check the backend, because Keyv 6 supplies an empty iterator for an adapter that has none.
  const backend = backendOf(keyv) as Internals['store'];
  return Boolean((keyv as Internals).iterator) && (types.isMap(backend) || typeof backend.iterator === 'function');
}

/**
 * Iterates over the adapter directly. Keyv's iterator hides expired values, so pruning could not count them. It also
 * deletes them while iterating, which makes an adapter that pages by OFFSET skip other values.
 */
export async function* storedValues(given: KeyvLike): AsyncGenerator<unknown> {
  const keyv = given as Internals;
  const { store, namespace, useKeyPrefix } = keyv;
  const decode = keyv.decode ?? keyv.deserializeData;
  if (!keyv.iterator || !decode) return;
  const entries = types.isMap(store) ? (store as Entries) : (store.iterator?.(namespace) ?? []);

  for await (const [key, stored] of entries) {
    if (types.isMap(store) && useKeyPrefix && namespace && !String(key).startsWith(`${namespace}:`)) continue;
    // A value that this Keyv cannot decode belongs to another program.
    yield (await decode.call(keyv, stored).catch(() => undefined))?.value;
  }
}
