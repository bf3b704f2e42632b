import type { Link } from './link.js';

/** An ioredis 5 or 6 client: a `Redis`, with or without Sentinel, or a `Cluster`. */
export interface RedisClient {
  readonly status: string;
  readonly isCluster: boolean;
  readonly options: { readonly keyPrefix?: string | undefined };
  connect(): Promise<unknown>;
  evalsha(sha: string, keyCount: number, ...keysAndArguments: (string | Buffer)[]): Promise<unknown>;
  eval(source: string, keyCount: number, ...keysAndArguments: (string | Buffer)[]): Promise<unknown>;
}

/** The rest of a client. It is left out of `RedisClient` so that the types of any ioredis version fit that. */
interface FullClient extends RedisClient {
  readonly stream?: unknown;
  call(...command: string[]): Promise<unknown>;
  nodes(role: 'master'): FullClient[];
  pipeline(commands: unknown[][]): { exec(): Promise<[Error | null, unknown][]> };
}

export interface Replication {
  readonly replicas: number;
  /** How long `WAIT` may hold the connection, in milliseconds. */
  readonly replicaTimeout: number;
}

/** `WAIT` vouches only for what its own connection wrote, so it goes in one pipeline with the script. */
async function replicated(client: FullClient, command: unknown[], { replicas, replicaTimeout }: Replication) {
  const stream = client.stream;
  const replies = await client.pipeline([command, ['wait', replicas, replicaTimeout]]).exec();
  const [[error, reply] = [], [, confirmed] = []] = replies;
  if (error) throw error;
  if (client.stream !== stream) throw new Error('The connection broke before the replicas had confirmed the change.');
  if (Number(confirmed) >= replicas) return reply;
  throw new Error(`${confirmed ?? 0} of ${replicas} replicas confirmed the change within ${replicaTimeout} ms.`);
}

export function ioredisLink(given: RedisClient, replication: Replication, lastError?: () => Error | undefined): Link {
  const client = given as FullClient;
  return {
    isCluster: client.isCluster,
    keyPrefix: client.options.keyPrefix ?? '',

    obstacle() {
      if (client.status === 'ready') return null;
      // Its failure shows at the deadline, and in the client's own 'error' event.
      if (client.status === 'wait') client.connect().catch(() => {});
      return lastError?.() ?? new Error(`Redis is not connected: the client's status is '${client.status}'.`);
    },

    // A Cluster resends to other nodes with no sign of it, so it never counts as the same connection.
    connection: () => (client.isCluster ? {} : client.stream),

    // Not defineCommand(): with a varying key count it fails on an auto-pipelining Cluster.
    evaluate({ sha, source, writes }, load, keys, args) {
      const [name, script] = load ? (['eval', source] as const) : (['evalsha', sha] as const);
      if (!writes || replication.replicas === 0) return client[name](script, keys.length, ...keys, ...args);
      return replicated(client, [name, script, keys.length, ...keys, ...args], replication);
    },

    masters: async () => (client.isCluster ? client.nodes('master') : [client]).map((node) => node.call.bind(node)),
  };
}
