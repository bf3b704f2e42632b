import {
  type EmittingClient,
  expectConfirmed,
  type Link,
  lastFailureOf,
  noSocketTimeout,
  type Replication,
  slotOf,
} from './link.js';

/** An ioredis 5 or 6 client: a `Redis`, with or without Sentinel, or a `Cluster`. */
export interface RedisClient {
  readonly status: string;
  readonly isCluster: boolean;
  readonly options: { readonly keyPrefix?: string | undefined };
  connect(): Promise<unknown>;
  evalsha(sha: string, keyCount: number, ...keysAndArguments: (string | Buffer)[]): Promise<unknown>;
  eval(source: string, keyCount: number, ...keysAndArguments: (string | Buffer)[]): Promise<unknown>;
}

interface Stream {
  once(name: 'close', listener: () => void): unknown;
  cork(): void;
  uncork(): void;
}

/** The other members of a client. They are not in `RedisClient`, so that the types of every ioredis version match it. */
interface FullClient extends RedisClient, EmittingClient {
  readonly options: RedisClient['options'] & {
    enableAutoPipelining?: boolean;
    autoResendUnfulfilledCommands?: boolean;
    socketTimeout?: number;
    redisOptions?: { socketTimeout?: number };
  };
  readonly stream?: Stream;
  readonly slots?: readonly (readonly string[] | undefined)[];
  call(...command: string[]): Promise<unknown>;
  nodes(role: 'master'): FullClient[];
  pipeline(commands: unknown[][]): { exec(): Promise<[Error | null, unknown][]> };
}

export function isIoredis(client: unknown): client is RedisClient {
  const { evalsha, status } = Object(client);
  return typeof evalsha === 'function' && typeof status === 'string';
}

/** Sends the script and `WAIT` in one pipeline, so that both use the same connection. */
async function replicated(client: FullClient, command: unknown[], wanted: Replication) {
  const stream = client.stream;
  const replies = await client.pipeline([command, ['wait', wanted.replicas, wanted.replicaTimeout]]).exec();
  const [[error, reply] = [], [, confirmed] = []] = replies;
  if (error) throw error;
  expectConfirmed(confirmed, client.stream === stream, wanted);
  return reply;
}

const unanswered = new WeakMap<Stream, Set<(error: Error) => void>>();

/** Rejects when the connection closes. With resending turned off, ioredis 5 would never settle such a command. */
function untilClosed(stream: Stream, reply: Promise<unknown>): Promise<unknown> {
  const waiting = unanswered.get(stream) ?? new Set();
  if (!unanswered.has(stream)) {
    unanswered.set(stream, waiting);
    stream.once('close', () => {
      for (const reject of waiting) reject(new Error('The connection broke before Redis had answered.'));
    });
  }
  return new Promise((resolve, reject) => {
    waiting.add(reject);
    reply.then(resolve, reject).finally(() => waiting.delete(reject));
  });
}

const REDIRECTED = /^(MOVED|ASK|TRYAGAIN|All keys in the pipeline) /;

/** Sends a command outside the auto-pipeline. ioredis follows a redirect there only if every command was redirected. */
function sendAlone({ options }: FullClient, send: () => Promise<unknown>): Promise<unknown> {
  options.enableAutoPipelining = false;
  try {
    return send();
  } finally {
    options.enableAutoPipelining = true;
  }
}

export function ioredisLink(given: RedisClient, replication: Replication): Link {
  const client = given as FullClient;
  const keyPrefix = client.options.keyPrefix ?? '';
  const lastFailure = lastFailureOf(client);
  const { socketTimeout } = (client.isCluster ? client.options.redisOptions : client.options) ?? {};
  const advised = client.isCluster ? '{ redisOptions: { socketTimeout: 5000 } }' : '{ socketTimeout: 5000 }';
  const masters = (): FullClient[] => (client.isCluster ? client.nodes('master') : [client]);
  return {
    isCluster: client.isCluster,
    keyPrefix,
    warnings: socketTimeout ? [] : [noSocketTimeout(advised)],
    waitsForReplicas: replication.replicas > 0,

    obstacle() {
      if (client.status === 'ready') return null;
      // A failure to connect is reported at the call's deadline, and by the client's own 'error' event.
      if (client.status === 'wait') client.connect().catch(() => {});
      return lastFailure() ?? new Error(`Redis is not connected: the client's status is '${client.status}'.`);
    },

    // A Cluster client can resend to another node without notice, so its connection never counts as unchanged.
    connection: () => (client.isCluster ? {} : client.stream),

    nodeOf: (key) => client.slots?.[slotOf(keyPrefix + key)]?.[0],

    // defineCommand() is not used, because with a varying number of keys it fails on an auto-pipelining Cluster.
    evaluate({ sha, source, writes }, load, keys, args) {
      const [name, script] = load ? (['eval', source] as const) : (['evalsha', sha] as const);
      const send = () => client[name](script, keys.length, ...keys, ...args);
      const { isCluster, options, stream } = client;
      if (isCluster && options.enableAutoPipelining) {
        return send().catch((error) =>
          REDIRECTED.test(error.message) ? sendAlone(client, send) : Promise.reject(error),
        );
      }
      const waits = writes && replication.replicas > 0;
      const reply = waits ? replicated(client, [name, script, keys.length, ...keys, ...args], replication) : send();
      return stream && options.autoResendUnfulfilledCommands === false ? untilClosed(stream, reply) : reply;
    },

    cork() {
      const streams = masters().map(({ stream }) => stream);
      for (const stream of streams) stream?.cork();
      return () => {
        for (const stream of streams) stream?.uncork();
      };
    },

    masters: async () => masters().map((node) => node.call.bind(node)),
  };
}
