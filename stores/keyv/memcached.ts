/** `@keyv/memcache`. */
export interface KeyvMemcache {
  readonly client: { readonly options?: { readonly expires?: number } };
}

export const isMemcached = (backend: object): backend is KeyvMemcache => 'formatKey' in backend && 'client' in backend;

export const MEMCACHED_WARNING =
  'Memcached evicts keys when it is full, and loses all keys in a restart: a token can vanish, and revokeAll can miss ' +
  'a token whose index was evicted. Start Memcached with -M, or use another store.';

/** The longest TTL. Memcached treats a larger number of seconds as a Unix timestamp. */
const LONGEST = 30 * 86_400_000;
const LAST_DATE = (2 ** 31 - 1) * 1000;
/** Extra time, because the adapter rounds a TTL down to whole seconds and the server's clock has one-second steps. */
const MARGIN = 2000;

/** Returns a TTL that keeps a value for at least `ttl`. Longer is safe, because a record includes its own expiry. */
export function memcachedTtl(ttl: number, { client }: KeyvMemcache): number {
  const padded = Math.max(ttl, 0) + MARGIN;
  if (padded <= LONGEST) return padded;
  // Without a TTL the client's default `expires` would apply, so pass a timestamp in that case.
  return client.options?.expires ? Math.min(Date.now() + padded, LAST_DATE) : Infinity;
}

/** Memcached's default limit is 1 MB. A value can grow several times through UTF-8 encoding and Keyv's escaping. */
export const mayBeTooLarge = (value: string): boolean => value.length > 128 * 1024;
