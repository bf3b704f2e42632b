// Runs the Redis store on the client inside a `@keyv/redis` or `@keyv/valkey` adapter.

import { ioredisLink, isIoredis, type RedisClient } from '../redis/ioredis-link.js';
import { type Link, UNREPLICATED } from '../redis/link.js';
import { type NodeRedisClient, nodeRedisLink } from '../redis/node-redis-link.js';

/** `@keyv/redis` 5 or 6. */
export interface KeyvRedis {
  readonly client: NodeRedisClient;
  getClient(): Promise<unknown>;
  createKeyPrefix(key: string, namespace?: string): string;
}

/** `@keyv/valkey`, whose client is a fork of ioredis. */
export interface KeyvValkey {
  readonly redis: RedisClient;
}

export function isKeyvRedis(backend: object): backend is KeyvRedis {
  return ['getClient', 'getMasterNodes', 'createKeyPrefix'].every((name) => name in backend);
}

export const isKeyvValkey = (backend: object): backend is KeyvValkey => isIoredis(Reflect.get(backend, 'redis'));

/** Adds `prefix` to every key. Calls `current` on each use, because the app can replace an adapter's client. */
function prefixed(current: () => Link, prefix: string): Link {
  return {
    ...current(),
    keyPrefix: current().keyPrefix + prefix,
    obstacle: () => current().obstacle(),
    connection: () => current().connection(),
    nodeOf: (key) => current().nodeOf(prefix + key),
    evaluate: (script, load, keys, args) =>
      current().evaluate(
        script,
        load,
        keys.map((key) => prefix + key),
        args,
      ),
    masters: () => current().masters(),
  };
}

export function keyvRedisLink(adapter: KeyvRedis, namespace: string | undefined): Link {
  let { client } = adapter;
  let link = nodeRedisLink(client, UNREPLICATED);
  let connecting = false;
  let lastError: Error | undefined;

  function current(): Link {
    if (client !== adapter.client) {
      client = adapter.client;
      link = nodeRedisLink(client, UNREPLICATED);
    }
    return link;
  }

  async function connect(): Promise<void> {
    connecting = true;
    lastError = await adapter.getClient().then(
      () => undefined,
      (error: Error) => error,
    );
    connecting = false;
  }

  return {
    ...prefixed(current, adapter.createKeyPrefix('', namespace)),
    obstacle() {
      if (!adapter.client.isOpen && !connecting) void connect();
      const obstacle = current().obstacle();
      if (obstacle) return 'isFinal' in obstacle ? obstacle : (lastError ?? obstacle);
      // A pool or a cluster reports `isOpen` as soon as it starts connecting, before it is usable.
      return connecting && !('isReady' in adapter.client) ? new Error('Redis is not connected.') : null;
    },
  };
}

/** The `#` stops token keys from matching the patterns that the adapter uses to list and clear its namespace. */
export function keyvValkeyLink({ redis }: KeyvValkey, namespace = 'keyv'): Link {
  const link = ioredisLink(redis, UNREPLICATED);
  return prefixed(() => link, `${namespace}#`);
}
