import type { Link } from '../redis/link.js';
import { slotOf } from '../redis/slot.js';

type Evaluate = (script: string, options: { keys: string[]; arguments: (string | Buffer)[] }) => Promise<unknown>;

/** A node-redis client, cluster or sentinel. */
interface NodeRedis {
  readonly isOpen: boolean;
  readonly isReady?: boolean;
  readonly slots?: readonly ({ readonly master: { readonly address: string } } | undefined)[];
  evalSha: Evaluate;
  eval: Evaluate;
  sendCommand(...args: unknown[]): Promise<unknown>;
}

/** `@keyv/redis` 5 or 6. */
export interface KeyvRedis {
  readonly client: NodeRedis;
  getClient(): Promise<NodeRedis>;
  getMasterNodes(): Promise<NodeRedis[]>;
  isCluster(): boolean;
  isSentinel?(): boolean;
  createKeyPrefix(key: string, namespace?: string): string;
}

export function isKeyvRedis(backend: object): backend is KeyvRedis {
  return ['getClient', 'getMasterNodes', 'createKeyPrefix'].every((name) => name in backend);
}

export function keyvRedisLink(adapter: KeyvRedis, namespace: string | undefined): Link {
  const keyPrefix = adapter.createKeyPrefix('', namespace);
  let connecting = false;
  let lastError: Error | undefined;

  async function connect(): Promise<void> {
    connecting = true;
    lastError = await adapter.getClient().then(
      () => undefined,
      (error: Error) => error,
    );
    connecting = false;
  }

  return {
    isCluster: adapter.isCluster(),
    keyPrefix,

    obstacle() {
      const { isOpen, isReady = isOpen && !connecting } = adapter.client;
      if (isReady) return null;
      if (!isOpen && !connecting) void connect();
      return lastError ?? new Error('Redis is not connected.');
    },

    // node-redis fails a command whose connection breaks, and does not send it again.
    connection: () => null,

    nodeOf: (key) => adapter.client.slots?.[slotOf(keyPrefix + key)]?.master.address,

    evaluate({ sha, source }, load, keys, args) {
      const options = { keys: keys.map((key) => keyPrefix + key), arguments: args };
      return load ? adapter.client.eval(source, options) : adapter.client.evalSha(sha, options);
    },

    async masters() {
      const lead = adapter.isSentinel?.() ? [false] : [];
      return (await adapter.getMasterNodes()).map(
        (node) =>
          (...command) =>
            node.sendCommand(...lead, command),
      );
    },
  };
}
