import type { Store } from '../contract/store.js';
import { named } from '../wrapping/intercept.js';
import { ioredisLink, isIoredis, type RedisClient } from './ioredis-link.js';
import { isNodeRedis, type NodeRedisClient, nodeRedisKind, nodeRedisLink } from './node-redis-link.js';
import { linkedStore } from './store.js';

export type { NodeRedisClient, RedisClient };

export interface RedisStoreOptions {
  /** A change is acknowledged only after this many replicas have received it. Not supported on a Cluster. Default 0. */
  replicas?: number | undefined;
  /** How long to wait for the replicas, in milliseconds. The connection is blocked during the wait. Default 1000. */
  replicaTimeout?: number | undefined;
}

/**
 * Stores tokens in Redis 6.2 or later, through an ioredis or node-redis client. Counts are exact across processes.
 * `tokens.close()` does not close the client.
 *
 * @example
 * const tokens = createTokens({ store: redisStore(new Redis({ socketTimeout: 5000 })) });
 */
export function redisStore(client: RedisClient | NodeRedisClient, options: RedisStoreOptions = {}): Store {
  if (!isIoredis(client) && !isNodeRedis(client)) {
    throw new TypeError(
      'redisStore() takes an ioredis client, as in redisStore(new Redis()), or a node-redis client, as in ' +
        "redisStore(await createClient().connect()). A URL goes in createTokens({ store: 'redis://…' }).",
    );
  }
  if (Object(Reflect.get(client, 'options')).legacyMode) {
    throw new TypeError(
      'redisStore() cannot read the replies of a client in legacyMode. Pass a client without that option.',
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
      'replicas does not work on a Cluster: after a redirect, the wrong node would confirm the change. Remove ' +
        'the option, or use one master with Sentinel.',
    );
  }
  if (replicas > 0 && !isIoredis(client) && (nodeRedisKind(client) !== 'client' || !('socketEpoch' in client))) {
    throw new TypeError(
      'replicas needs a client with a single connection. Use createClient() of node-redis 5 or later, or ioredis.',
    );
  }
  return named('redis', linkedStore(link));
}
