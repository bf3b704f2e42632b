import type { KeyvLike } from './keyv-like.js';
import { isMemcached, mayBeTooLarge, memcachedTtl } from './memcached.js';
import { canList, storedValues } from './stored-values.js';

interface Watched {
  failures: number;
  last?: unknown;
}

const watched = new WeakMap<object, Watched>();

/**
 * Counts the adapter's `error` events, because many adapters emit an error and still resolve normally. Keyv already
 * listens for these events, so this listener does not suppress any error.
 */
function watch(backend: { on?(name: 'error', listener: (error: unknown) => void): unknown }): Watched {
  const known = watched.get(backend);
  if (known) return known;
  const state: Watched = { failures: 0 };
  watched.set(backend, state);
  backend.on?.('error', (error) => {
    state.failures++;
    state.last = error;
  });
  return state;
}

/** Wraps a Keyv so that a backend failure throws. Keyv alone reports such a failure as "not found" or as success. */
export class StrictKeyv {
  readonly #view: KeyvLike;
  readonly #backend: object;
  readonly #mark: string;
  readonly #watched: Watched;

  /** `mark` is a prefix for every key. */
  constructor(keyv: KeyvLike, backend: object, mark = '') {
    // Override error handling on a derived object, so that the app's Keyv is unchanged.
    this.#view = Object.create(keyv, {
      throwOnErrors: { value: true },
      emit: {
        value(name: string, error: unknown): void {
          if (name === 'error') throw error;
        },
      },
    });
    this.#backend = backend;
    this.#mark = mark;
    this.#watched = watch(backend);
  }

  get canList(): boolean {
    return canList(this.#view);
  }

  get(key: string): Promise<unknown> {
    return this.#checked(() => this.#view.get(this.#name(key)));
  }

  async set(key: string, value: string, ttl: number): Promise<void> {
    if (!isMemcached(this.#backend)) return this.#set(key, value, ttl);
    const lifetime = memcachedTtl(ttl, this.#backend);
    // When Memcached rejects a value as too large, it also deletes the old value. Keep a copy to restore.
    const before = mayBeTooLarge(value) ? await this.get(key) : undefined;
    try {
      await this.#set(key, value, lifetime);
    } catch (error) {
      const isDropped = typeof before === 'string' && /too large/i.test((error as Error).message);
      if (isDropped) await this.#set(key, before, lifetime);
      throw error;
    }
  }

  async delete(key: string): Promise<void> {
    await this.#checked(() => this.#view.delete(this.#name(key)));
  }

  /** Yields every value, including expired values, if the adapter can iterate. */
  async *values(): AsyncGenerator<unknown> {
    const values = storedValues(this.#view);
    for (;;) {
      const next = await this.#checked(() => values.next());
      if (next.done) return;
      yield next.value;
    }
  }

  async #set(key: string, value: string, ttl: number): Promise<void> {
    // A TTL of 0 means no expiry, and overrides the Keyv's default TTL.
    const stored = await this.#checked(() =>
      this.#view.set(this.#name(key), value, ttl === Infinity ? 0 : Math.max(ttl, 1)),
    );
    if (stored === false) throw new Error('Keyv did not store the record.');
  }

  /** Keyv 5 does not add its namespace to a key that already starts with it, so `ns:a` and `a` would collide. */
  #name(key: string): string {
    if (this.#mark) return this.#mark + key;
    const lead = `${this.#view.namespace}:`;
    return key.startsWith(lead) ? lead + key : key;
  }

  async #checked<T>(operation: () => Promise<T>): Promise<T> {
    const before = this.#watched.failures;
    const result = await operation();
    if (this.#watched.failures !== before) throw this.#watched.last;
    return result;
  }
}
