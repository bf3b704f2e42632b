import type { Store } from '../contract/store.js';
import { ioredisLink, type RedisClient } from './ioredis-link.js';
import { linkedStore } from './store.js';

export type { RedisClient };

export interface RedisStoreOptions {
  /** A change is acknowledged only once this many replicas have it. Not on a Cluster. Default 0. */
  replicas?: number | undefined;
  /** How many milliseconds to wait for them. The connection serves nothing else meanwhile. Default 1000. */
  replicaTimeout?: number | undefined;
}

/**
 * Keeps tokens in Redis 6.2 or later, exactly across processes. The client stays yours to close.
 *
 * @example
 * const tokens = createTokens({ store: redisStore(new Redis()) });
 */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): Store {
  if (typeof client?.evalsha !== 'function' || typeof client.status !== 'string') {
    throw new TypeError(
      "redisStore() takes an ioredis client, as in redisStore(new Redis()). A URL goes in createTokens({ store: 'redis://…' }).",
    );
  }
  const { replicas = 0, replicaTimeout = 1000, ...unknown } = options;
  if (Object.keys(unknown).length > 0)
    throw new TypeError('redisStore() takes the options replicas and replicaTimeout.');
  if (!Number.isSafeInteger(replicas) || replicas < 0)
    throw new RangeError('replicas must be a whole number from 0 up.');
  if (!Number.isSafeInteger(replicaTimeout) || replicaTimeout < 1) {
    throw new RangeError('replicaTimeout must be a whole number of milliseconds, such as 1000.');
  }
  if (replicas > 0 && client.isCluster) {
    throw new TypeError(
      'replicas does not work on a Cluster: after a redirect, another node would vouch for the change. Leave it out, ' +
        'or use one master with Sentinel.',
    );
  }
  return linkedStore(ioredisLink(client, { replicas, replicaTimeout }));
}
