/** A Keyv 5 or 6. */
export interface KeyvLike {
  readonly store: unknown;
  readonly namespace?: string | undefined;
  get(key: string): Promise<unknown>;
  set(key: string, value: string, ttl?: number): Promise<unknown>;
  delete(key: string): Promise<unknown>;
}

/** What finally holds a Keyv's data. Keyv 6 wraps a Map, or an adapter made for Keyv 5, in one of its own. */
export function backendOf(keyv: KeyvLike): object {
  const adapter = keyv.store as { store?: object };
  const isWrapper = /^Keyv(Memory|Bridge)Adapter$/.test(adapter.constructor?.name);
  return isWrapper && adapter.store ? adapter.store : adapter;
}
