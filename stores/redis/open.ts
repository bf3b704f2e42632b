import { Redis } from 'ioredis';
import type { OpenedStore } from '../contract/store.js';
import { ioredisLink } from './ioredis-link.js';
import { linkedStore } from './store.js';

export function openRedis(url: string): OpenedStore {
  // ioredis looks for a lower-case scheme to turn TLS on.
  const client = new Redis(
    url.replace(/^\w+/, (scheme) => scheme.toLowerCase()),
    {
      // Short, so that the first call after an outage finds the connection back within its deadline.
      retryStrategy: (attempt) => Math.min(attempt * 20, 250),
      disconnectTimeout: 100,
      // A host that vanishes closes no connection, and TCP takes a quarter of an hour to give up on it.
      socketTimeout: 5000,
      // After a failover the same name leads to the new master.
      reconnectOnError: ({ message }) => message.startsWith('READONLY'),
    },
  );
  let lastError: Error | undefined;
  client.on('error', (error) => {
    lastError = error;
  });
  client.on('ready', () => {
    lastError = undefined;
  });

  return {
    store: linkedStore(ioredisLink(client, { replicas: 0, replicaTimeout: 0 }, () => lastError)),
    close: async () => client.disconnect(),
  };
}
