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

/** The rest of a client. It is left out of `RedisClient` so that the types of any ioredis version fit that. */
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

/** `WAIT` goes in one pipeline with the script, so that both take the same connection. */
async function replicated(client: FullClient, command: unknown[], wanted: Replication) {
  const stream = client.stream;
  const replies = await client.pipeline([command, ['wait', wanted.replicas, wanted.replicaTimeout]]).exec();
  const [[error, reply] = [], [, confirmed] = []] = replies;
  if (error) throw error;
  expectConfirmed(confirmed, client.stream === stream, wanted);
  return reply;
}

const unanswered = new WeakMap<Stream, Set<(error: Error) => void>>();

/** Where it is told not to resend, ioredis 5 leaves the commands of a broken connection unsettled for good. */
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

/** ioredis follows a redirect in an auto-pipeline only if all its commands got one. So the command is sent again alone. */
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

    obstacle() {
      if (client.status === 'ready') return null;
      // Its failure shows at the deadline, and in the client's own 'error' event.
      if (client.status === 'wait') client.connect().catch(() => {});
      return lastFailure() ?? new Error(`Redis is not connected: the client's status is '${client.status}'.`);
    },

    // A Cluster resends to other nodes with no sign of it, so it never counts as the same connection.
    connection: () => (client.isCluster ? {} : client.stream),

    nodeOf: (key) => client.slots?.[slotOf(keyPrefix + key)]?.[0],

    // Not defineCommand(): with a varying key count it fails on an auto-pipelining Cluster.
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

    // node-redis does this by itself.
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
