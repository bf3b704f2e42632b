import type { Store } from '../contract/store.js';
import { named } from '../wrapping/intercept.js';
import { ioredisLink, isIoredis, type RedisClient } from './ioredis-link.js';
import { isNodeRedis, type NodeRedisClient, nodeRedisKind, nodeRedisLink } from './node-redis-link.js';
import { linkedStore } from './store.js';

export type { NodeRedisClient, RedisClient };

export interface RedisStoreOptions {
  /** A change is acknowledged only once this many replicas have it. Not on a Cluster. Default 0. */
  replicas?: number | undefined;
  /** How many milliseconds to wait for them. The connection serves nothing else meanwhile. Default 1000. */
  replicaTimeout?: number | undefined;
}

/**
 * Keeps tokens in Redis 6.2 or later, exactly across processes, through a client of ioredis or node-redis. The client
 * stays yours to close.
 *
 * @example
 * const tokens = createTokens({ store: redisStore(new Redis({ socketTimeout: 5000 })) });
 */
export function redisStore(client: RedisClient | NodeRedisClient, options: RedisStoreOptions = {}): Store {
  if (!isIoredis(client) && !isNodeRedis(client)) {
    throw new TypeError(
      'redisStore() takes an ioredis client, as in redisStore(new Redis()), or one of node-redis, as in ' +
        "redisStore(await createClient().connect()). A URL goes in createTokens({ store: 'redis://…' }).",
    );
  }
  if (Object(Reflect.get(client, 'options')).legacyMode) {
    throw new TypeError(
      'redisStore() cannot read the replies of a client in legacyMode. Give it one without that option.',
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
  const replication = { replicas, replicaTimeout };
  const link = isIoredis(client) ? ioredisLink(client, replication) : nodeRedisLink(client, replication);
  if (replicas > 0 && link.isCluster) {
    throw new TypeError(
      'replicas does not work on a Cluster: after a redirect, another node would vouch for the change. Leave it out, ' +
        'or use one master with Sentinel.',
    );
  }
  if (replicas > 0 && !isIoredis(client) && (nodeRedisKind(client) !== 'client' || !('socketEpoch' in client))) {
    throw new TypeError(
      'replicas needs a client that keeps to one connection. Use createClient() of node-redis 5 or later, or ioredis.',
    );
  }
  return named('redis', linkedStore(link));
}
