import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { keyvStore } from 'token-action/stores/keyv';
import { redisStore } from 'token-action/stores/redis';

const ignore = () => {};

/** `client` is 'ioredis', 'ioredis5' or 'keyv'. With none, the library opens the URL itself. */
async function connect({ client, url, nodes, options = {}, storeOptions }) {
  if (!client) return { store: url, close: ignore };
  if (client === 'keyv') {
    const { Keyv } = await import('keyv');
    const { default: KeyvRedis, createCluster } = await import('@keyv/redis');
    const adapter = new KeyvRedis(url ?? createCluster({ rootNodes: nodes.map((socket) => ({ socket })) }));
    const keyv = new Keyv(adapter);
    keyv.on('error', ignore);
    return { store: keyvStore(keyv), close: () => adapter.client.isOpen && adapter.client.destroy() };
  }
  const { Redis, Cluster } = await import(client);
  const redis = nodes ? new Cluster(nodes, options) : new Redis(...(url ? [url] : []), options);
  redis.on('error', ignore);
  return { store: redisStore(redis, storeOptions), close: () => redis.disconnect() };
}

/** An app on the store that `target` describes. The description is JSON, so that it can go to another process. */
export async function openApp(target, timeout = '30s', skew = 0) {
  const { store, close } = await connect(target);
  const tokens = createTokens({ store, timeout, until: '1h', prefix: target.prefix, clock: () => Date.now() + skew });
  return {
    store,
    tokens,
    // A grace that outlasts any test, so that a slow process is never taken for a thief.
    auth: createAuth(tokens, { access: '1h', grace: '1h' }),
    close: () => Promise.all([tokens.close(), close()]),
  };
}
