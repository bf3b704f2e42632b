import { types } from 'node:util';
import type { Store } from '../contract/store.js';
import { withEarlierTokens } from '../earlier-releases/unencrypted-keyv.js';
import { linkedStore } from '../redis/store.js';
import { intercept, named, operationsOf, withDiagnosis } from '../wrapping/intercept.js';
import type { Lock } from './collection.js';
import { hasEncryptionOption, hasOpaqueSerializer } from './encryption.js';
import { backendOf, type KeyvLike } from './keyv-like.js';
import { isMemcached, MEMCACHED_WARNING } from './memcached.js';
import { isKeyvPostgres, keyvPostgresStore } from './postgres.js';
import { isKeyvRedis, isKeyvValkey, keyvRedisLink, keyvValkeyLink } from './redis.js';
import { serialStore } from './serial-store.js';
import { StrictKeyv } from './strict-keyv.js';

export type { KeyvLike, Lock };

export interface KeyvStoreOptions {
  /** Set this if no other process uses these tokens. */
  singleProcess?: boolean | undefined;
  /** Locks a key against other processes while the store reads and writes that key. */
  lock?: Lock | undefined;
}

function nativeStore(backend: object, namespace: string | undefined): Store | undefined {
  if (isKeyvRedis(backend)) return linkedStore(keyvRedisLink(backend, namespace));
  return isKeyvPostgres(backend) ? keyvPostgresStore(backend, namespace) : undefined;
}

function refusal(encrypts: boolean): TypeError {
  return new TypeError(
    `${encrypts ? 'A Keyv that encrypts, or whose serializer may,' : 'This Keyv adapter'} has no atomic operation, so ` +
      'two processes could spend the same try. Pass { singleProcess: true } if only one process uses it, pass ' +
      '{ lock: (key, work) => … } to lock across processes, or use @keyv/redis, @keyv/valkey or @keyv/postgres ' +
      'without encryption.',
  );
}

/** Returns a store with the operations of `like`. Each call waits for `choice`, and fails if `choice` is rejected. */
function onceChosen(like: Store, choice: Promise<Store>): Store {
  choice.catch(() => {});
  return intercept(operationsOf(like), (invoke, call) => {
    call.markNotApplied();
    return choice.then(invoke);
  });
}

/**
 * Keeps tokens in a Keyv. On `@keyv/redis`, `@keyv/valkey` and `@keyv/postgres` it uses the native client, and is
 * exact across processes. Any other shared adapter needs `singleProcess` or `lock`, as Keyv has no atomic operation.
 *
 * @example
 * const tokens = createTokens({ store: keyvStore(new Keyv(new KeyvRedis(url), { namespace: 'tokens' })) });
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
  // The native client would bypass the Keyv's encryption, and store payloads unencrypted.
  const native = hasEncryptionOption(keyv) ? undefined : nativeStore(backend, keyv.namespace);

  function choose(encrypts: boolean): Store {
    if (native && !encrypts) return native;
    if (singleProcess || lock || types.isMap(backend)) {
      // Release 0.1 bypassed such a serializer, so the native store may have tokens. A leading # keeps new keys apart.
      const serial = serialStore(new StrictKeyv(keyv, backend, native && '#'), backend, lock);
      if (native) return withEarlierTokens(serial, native);
      return isMemcached(backend) ? withDiagnosis(serial, [MEMCACHED_WARNING]) : serial;
    }
    // Only if neither option is set. With either option, earlier releases stored tokens through the adapter.
    if (!encrypts && isKeyvValkey(backend)) return linkedStore(keyvValkeyLink(backend, keyv.namespace));
    throw refusal(encrypts);
  }

  const encrypts = hasEncryptionOption(keyv) || hasOpaqueSerializer(keyv);
  if (typeof encrypts === 'boolean') return named('keyv', choose(encrypts));
  return named('keyv', native ? onceChosen(native, encrypts.then(choose)) : choose(true));
}
