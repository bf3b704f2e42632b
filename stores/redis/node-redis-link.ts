import {
  type EmittingClient,
  expectConfirmed,
  type Link,
  lastFailureOf,
  noSocketTimeout,
  type Replication,
  slotOf,
} from './link.js';
import { strandingGuard } from './node-redis-stranding.js';

/** A node-redis client, pool, cluster or sentinel. */
export interface NodeRedisClient {
  readonly isOpen: boolean;
  evalSha(sha: string, options: { keys: string[]; arguments: string[] }): unknown;
}

type Evaluate = (script: string, options: { keys: string[]; arguments: (string | Buffer)[] }) => Promise<unknown>;

interface ClientOptions {
  readonly socket?: { readonly socketTimeout?: number };
}

/**
 * The other members that the link uses. `NodeRedisClient` omits them so that every node-redis version fits its type.
 */
interface FullClient extends EmittingClient {
  readonly isOpen: boolean;
  readonly isReady?: boolean;
  readonly socketEpoch?: number;
  readonly options?: ClientOptions;
  /** The options of a cluster. A pool and a sentinel do not expose their options. */
  readonly _options?: { readonly defaults?: ClientOptions };
  /** The `keyPrefix` option of node-redis 6. */
  readonly _keyPrefix?: string | Buffer;
  readonly slots?: readonly ({ readonly master: { readonly address: string } } | undefined)[];
  readonly masters?: readonly unknown[];
  nodeClient(node: unknown): FullClient | Promise<FullClient>;
  withCommandOptions?(options: object): FullClient;
  evalSha: Evaluate;
  eval: Evaluate;
  sendCommand(...args: unknown[]): Promise<unknown>;
}

export function isNodeRedis(client: unknown): client is NodeRedisClient {
  const { evalSha, isOpen } = Object(client);
  return typeof evalSha === 'function' && typeof isOpen === 'boolean';
}

export function nodeRedisKind(client: NodeRedisClient): 'client' | 'pool' | 'cluster' | 'sentinel' {
  if ('nodeClient' in client) return 'cluster';
  if ('getMasterNode' in client) return 'sentinel';
  return 'totalClients' in client ? 'pool' : 'client';
}

/** Overrides the app's command options: replies are strings, and the signal aborts only commands not yet written. */
const plain = (abortSignal: AbortSignal): object => ({ typeMapping: {}, abortSignal, rejectInFlight: false });

/** In node-redis, `socketTimeout` also closes an idle connection, and by default the client does not reconnect. */
const ADVISED = '{ pingInterval: 1000, socket: { socketTimeout: 5000, reconnectStrategy: () => 250 } }';

function warningsOn({ options, _options }: FullClient, kind: string): string[] {
  if (kind === 'client') return options?.socket?.socketTimeout ? [] : [noSocketTimeout(ADVISED)];
  if (kind !== 'cluster' || !_options || _options.defaults?.socket?.socketTimeout) return [];
  return [noSocketTimeout(`{ defaults: ${ADVISED} }`)];
}

export function nodeRedisLink(given: NodeRedisClient, replication: Replication): Link {
  const client = given as FullClient;
  const kind = nodeRedisKind(given);
  const keyPrefix = String(client._keyPrefix ?? '');
  const lastFailure = lastFailureOf(client);
  const guard = strandingGuard(client);
  // The first argument of a sentinel's `sendCommand()` says whether a replica may run the command.
  const lead = kind === 'sentinel' ? [false] : [];

  const sendTo = (node: FullClient, command: readonly unknown[]): Promise<unknown> =>
    guard((signal) => node.sendCommand(...lead, command, plain(signal)));

  function run(load: boolean, script: string, keys: string[], args: (string | Buffer)[]): Promise<unknown> {
    // A node-redis 5 sentinel accepts per-command options only on a raw command. Other options would affect the app
    // too.
    if (kind === 'sentinel') {
      const whole = keys.map((key) => keyPrefix + key);
      return sendTo(client, [load ? 'EVAL' : 'EVALSHA', script, String(keys.length), ...whole, ...args]);
    }
    return guard((signal) => {
      const commands = client.withCommandOptions?.(plain(signal)) ?? client;
      return commands[load ? 'eval' : 'evalSha'](script, { keys, arguments: args });
    });
  }

  async function replicated(send: () => Promise<unknown>): Promise<unknown> {
    const { socketEpoch } = client;
    const wait = ['WAIT', String(replication.replicas), String(replication.replicaTimeout)];
    const [reply, confirmed] = await Promise.all([send(), sendTo(client, wait)]);
    expectConfirmed(confirmed, client.socketEpoch === socketEpoch, replication);
    return reply;
  }

  return {
    isCluster: kind === 'cluster',
    keyPrefix,
    warnings: warningsOn(client, kind),
    waitsForReplicas: replication.replicas > 0,

    obstacle() {
      // A node-redis 5 cluster reports `isOpen` before it has discovered its nodes.
      const { isOpen, isReady = isOpen && client.masters?.length !== 0 } = client;
      if (isReady) return null;
      // Never connect here: the app's own connect() would then throw, or the app's close() would be undone.
      return lastFailure() ?? new Error(`Redis is not connected${isOpen ? '' : ': call connect() on the client'}.`);
    },

    // A sentinel silently resends a command when the connection breaks. Other clients reject the command instead.
    connection: () => (kind === 'sentinel' ? {} : null),

    nodeOf: (key) => client.slots?.[slotOf(keyPrefix + key)]?.master.address,

    evaluate({ sha, source, writes }, load, keys, args) {
      const send = () => run(load, load ? source : sha, keys, args);
      return writes && replication.replicas > 0 ? replicated(send) : send();
    },

    async masters() {
      const nodes = client.masters?.map((node) => client.nodeClient(node)) ?? [client];
      return (await Promise.all(nodes)).map(
        (node) =>
          (...command) =>
            sendTo(node, command),
      );
    },
  };
}
