import { types } from 'node:util';
import type { Store } from '../contract/store.js';
import { linkedStore } from '../redis/store.js';
import type { Lock } from './collection.js';
import { backendOf, type KeyvLike } from './keyv-like.js';
import { isKeyvPostgres, keyvPostgresStore } from './postgres.js';
import { isKeyvRedis, keyvRedisLink } from './redis-link.js';
import { serialStore } from './serial-store.js';

export type { KeyvLike, Lock };

export interface KeyvStoreOptions {
  /** Promises that no other process uses these tokens. */
  singleProcess?: boolean | undefined;
  /** Keeps other processes away from a key while it is read and written. */
  lock?: Lock | undefined;
}

/**
 * Keeps tokens in a Keyv. On `@keyv/redis` and `@keyv/postgres` it uses the native client, and is exact across
 * processes. Any other shared adapter needs `singleProcess` or `lock`, as Keyv itself has no atomic operation.
 *
 * @example
 * const tokens = createTokens({ store: keyvStore(new Keyv(new KeyvRedis(url))) });
 */
export function keyvStore(keyv: KeyvLike, options: KeyvStoreOptions = {}): Store {
  if (typeof keyv?.get !== 'function' || typeof keyv.store !== 'object') {
    throw new TypeError('keyvStore() takes a Keyv, as in keyvStore(new Keyv(adapter)).');
  }
  const { singleProcess = false, lock, ...unknown } = options;
  if (Object.keys(unknown).length > 0 || typeof singleProcess !== 'boolean' || (lock && typeof lock !== 'function')) {
    throw new TypeError('keyvStore() takes the options singleProcess, true or false, and lock, a function.');
  }

  const backend = backendOf(keyv);
  // A native client would go round the Keyv's encryption, and store payloads in the clear.
  const encrypts = Boolean(Reflect.get(keyv, 'encryption'));
  if (!encrypts && isKeyvRedis(backend)) return linkedStore(keyvRedisLink(backend, keyv.namespace));
  if (!encrypts && isKeyvPostgres(backend)) return keyvPostgresStore(backend, keyv.namespace);
  if (singleProcess || lock || types.isMap(backend)) return serialStore(keyv, backend, lock);

  throw new TypeError(
    `${encrypts ? 'A Keyv that encrypts' : 'This Keyv adapter'} has no atomic operation, so two processes could spend ` +
      'the same try. Pass { singleProcess: true } if only one process uses it, pass { lock: (key, work) => … } to ' +
      'lock across processes, or use @keyv/redis or @keyv/postgres without encryption.',
  );
}
