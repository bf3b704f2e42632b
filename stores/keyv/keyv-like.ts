/** A Keyv 5 or 6. */
export interface KeyvLike {
  readonly store: unknown;
  readonly namespace?: string | undefined;
  get(key: string): Promise<unknown>;
  set(key: string, value: string, ttl?: number): Promise<unknown>;
  delete(key: string): Promise<unknown>;
}

/** Returns the Map or adapter that stores a Keyv's data. Keyv 6 wraps a Map or a Keyv 5 adapter in another adapter. */
export function backendOf(keyv: KeyvLike): object {
  const adapter = keyv.store as { store?: object };
  const isWrapper = /^Keyv(Memory|Bridge)Adapter$/.test(adapter.constructor?.name);
  return isWrapper && adapter.store ? adapter.store : adapter;
}
