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
  // Keyv 6 wraps an adapter that cannot list in one that lists nothing.
  const backend = backendOf(keyv) as Internals['store'];
  return Boolean((keyv as Internals).iterator) && (types.isMap(backend) || typeof backend.iterator === 'function');
}

/**
 * Lists the adapter itself. Keyv's own iterator hides expired values and deletes them as it goes, so that none can be
 * counted, and an adapter that pages by OFFSET skips as many others.
 */
export async function* storedValues(given: KeyvLike): AsyncGenerator<unknown> {
  const keyv = given as Internals;
  const { store, namespace, useKeyPrefix } = keyv;
  const decode = keyv.decode ?? keyv.deserializeData;
  if (!keyv.iterator || !decode) return;
  const entries = types.isMap(store) ? (store as Entries) : (store.iterator?.(namespace) ?? []);

  for await (const [key, stored] of entries) {
    if (types.isMap(store) && useKeyPrefix && namespace && !String(key).startsWith(`${namespace}:`)) continue;
    // A value that this Keyv cannot decode is another program's.
    yield (await decode.call(keyv, stored).catch(() => undefined))?.value;
  }
}
