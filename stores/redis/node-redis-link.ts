import { type Emitter, lastFailureOf } from './connection-failures.js';
import type { Link } from './link.js';
import { expectConfirmed, type Replication } from './replication.js';
import { slotOf } from './slot.js';

/** A node-redis client, pool, cluster or sentinel. */
export interface NodeRedisClient {
  readonly isOpen: boolean;
  evalSha(sha: string, options: { keys: string[]; arguments: string[] }): unknown;
}

type Evaluate = (script: string, options: { keys: string[]; arguments: (string | Buffer)[] }) => Promise<unknown>;

/** The rest of a client. It is left out of `NodeRedisClient` so that the types of any node-redis version fit that. */
interface FullClient extends Emitter {
  readonly isOpen: boolean;
  readonly isReady?: boolean;
  readonly socketEpoch?: number;
  /** The `keyPrefix` option of node-redis 6. */
  readonly _keyPrefix?: string | Buffer;
  readonly slots?: readonly ({ readonly master: { readonly address: string } } | undefined)[];
  readonly masters?: readonly unknown[];
  nodeClient(node: unknown): FullClient | Promise<FullClient>;
  withTypeMapping?(mapping: object): FullClient;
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

/** Replies as strings, whatever the app has asked of its client. */
const PLAIN = { typeMapping: {} };

async function replicated(client: FullClient, send: () => Promise<unknown>, wanted: Replication): Promise<unknown> {
  const { socketEpoch } = client;
  const wait = ['WAIT', String(wanted.replicas), String(wanted.replicaTimeout)];
  const [reply, confirmed] = await Promise.all([send(), client.sendCommand(wait, PLAIN)]);
  expectConfirmed(confirmed, client.socketEpoch === socketEpoch, wanted);
  return reply;
}

export function nodeRedisLink(given: NodeRedisClient, replication: Replication): Link {
  const client = given as FullClient;
  const commands = client.withTypeMapping?.(PLAIN.typeMapping) ?? client;
  const kind = nodeRedisKind(given);
  const keyPrefix = String(client._keyPrefix ?? '');
  const lastFailure = lastFailureOf(client);

  return {
    isCluster: kind === 'cluster',
    keyPrefix,

    obstacle() {
      // A cluster of node-redis 5 is open before it knows its nodes.
      const { isOpen, isReady = isOpen && client.masters?.length !== 0 } = client;
      if (isReady) return null;
      // Connecting here would make the app's own connect() throw, or undo its close().
      return lastFailure() ?? new Error(`Redis is not connected${isOpen ? '' : ': call connect() on the client'}.`);
    },

    // A client fails a command whose connection breaks. A sentinel sends it again, with no sign of it.
    connection: () => (kind === 'sentinel' ? {} : null),

    nodeOf: (key) => client.slots?.[slotOf(keyPrefix + key)]?.master.address,

    evaluate({ sha, source, writes }, load, keys, args) {
      const options = { keys, arguments: args };
      const send = () => (load ? commands.eval(source, options) : commands.evalSha(sha, options));
      return writes && replication.replicas > 0 ? replicated(commands, send, replication) : send();
    },

    async masters() {
      const nodes = client.masters?.map((node) => client.nodeClient(node)) ?? [client];
      // A sentinel's first argument says whether a replica may answer.
      const lead = kind === 'sentinel' ? [false] : [];
      return (await Promise.all(nodes)).map(
        (node) =>
          (...command) =>
            node.sendCommand(...lead, command, PLAIN),
      );
    },
  };
}
