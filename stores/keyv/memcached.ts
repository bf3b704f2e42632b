/** `@keyv/memcache`. */
export interface KeyvMemcache {
  readonly client: { readonly options?: { readonly expires?: number } };
}

export const isMemcached = (backend: object): backend is KeyvMemcache => 'formatKey' in backend && 'client' in backend;

export const MEMCACHED_WARNING =
  'Memcached evicts keys when it is full, and keeps none over a restart: a token can vanish, and revokeAll can miss ' +
  'one whose index is gone. Start it with -M, or use another store.';

/** Memcached takes a larger number of seconds for a date. */
const LONGEST = 30 * 86_400_000;
const LAST_DATE = (2 ** 31 - 1) * 1000;
/** The adapter rounds down to whole seconds, and the server's clock ticks in them. */
const MARGIN = 2000;

/** The time to live that keeps a value for `ttl` at least. A record says itself when it is forgotten. */
export function memcachedTtl(ttl: number, { client }: KeyvMemcache): number {
  const padded = Math.max(ttl, 0) + MARGIN;
  if (padded <= LONGEST) return padded;
  // With no time to live, the client's own default would apply.
  return client.options?.expires ? Math.min(Date.now() + padded, LAST_DATE) : Infinity;
}

/** The limit is 1 MB by default, in bytes, and Keyv escapes the value once more. */
export const mayBeTooLarge = (value: string): boolean => value.length > 128 * 1024;
