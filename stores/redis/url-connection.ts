// Manages the connections for a Redis URL. The URL may point to a single server or to a node of a sharded Cluster, and
// only the server's replies show which.

import type { Cluster, Redis } from 'ioredis';
import { adviceOnTls, withAdvice } from '../wrapping/advice.js';
import { ioredisLink } from './ioredis-link.js';
import { final, isAuthFailure, isRedirect, type Link, Rerouted, UNREPLICATED } from './link.js';
import { IN_DATABASE_0, type RedisUrl } from './url.js';

/** The socket timeout. A host that disappears does not close its connections, and TCP takes 15 minutes to give up. */
const MAX_SILENCE = 5000;

/** The delay is short so that the first call after an outage is reconnected within its deadline. */
const retryDelay = (attempt: number): number => Math.min(attempt * 20, 250);

const ignore = (): void => {};

const isOfSelect = (error: Error): boolean => (error as { command?: { name?: string } }).command?.name === 'select';

function adviceOn(error: Error): string | undefined {
  if (isAuthFailure(error)) return 'Check the user and the password in the URL.';
  if (isOfSelect(error) && /^(ERR (?!max number)|NOPERM)/.test(error.message)) return IN_DATABASE_0;
  return adviceOnTls(error);
}

/** Returns a function that reports the last connection error, until a connection is set up with no errors. */
function watch(client: Redis): () => Error | undefined {
  let failure: Error | undefined;
  let isSound = true;
  client.on('connecting', () => {
    isSound = true;
  });
  client.on('error', (error) => {
    // Keep only the first error of a connection attempt, because it causes the later errors.
    if (!isSound) return;
    isSound = false;
    const advice = adviceOn(error);
    failure = advice ? final(withAdvice(error, advice)) : error;
    // After a failed SELECT, ioredis would continue in database 0.
    if (isOfSelect(error)) client.disconnect(true);
  });
  client.on('ready', () => {
    if (isSound) failure = undefined;
  });
  return () => failure;
}

/** ioredis runs INFO to see whether Redis is still loading, and logs a warning on every connect if INFO is denied. */
function pardonRefusedInfo(client: Redis): void {
  const info = client.info.bind(client);
  const pardon = (error: Error) => (/^(NOPERM|ERR unknown command)/.test(error.message) ? '' : Promise.reject(error));
  Object.assign(client, {
    info: (done: (error: Error | null, text?: string) => void) =>
      info()
        .catch(pardon)
        .then((text) => done(null, text), done),
  });
}

/** ioredis handles only a socket's first error. TLS can emit a second error, which would crash the process. */
function ignoreLaterErrors(client: Redis): void {
  client.stream?.off('error', ignore).on('error', ignore);
}

function prepare(client: Redis): void {
  pardonRefusedInfo(client);
  client.on('error', () => ignoreLaterErrors(client));
}

function connectToServer(Client: typeof Redis, { url, tls }: RedisUrl, timeout: number): [Redis, Link] {
  const client = new Client(url, {
    tls,
    retryStrategy: retryDelay,
    connectTimeout: Math.max(timeout, 10_000),
    disconnectTimeout: 100,
    socketTimeout: MAX_SILENCE,
    // After a failover the host name resolves to the new master, so reconnect.
    reconnectOnError: ({ message }) => message.startsWith('READONLY'),
  });
  // A serverless host may accept the connection before waking Redis, so allow the handshake the call's whole timeout.
  const { socketTimeout } = client.options;
  client.on('connecting', () => Object.assign(client.options, { socketTimeout: Math.max(timeout, MAX_SILENCE) }));
  client.on('ready', () => Object.assign(client.options, { socketTimeout }));
  prepare(client);
  const failure = watch(client);
  const link = ioredisLink(client, UNREPLICATED);
  return [client, { ...link, obstacle: () => failure() ?? link.obstacle() }];
}

function connectToCluster(Client: typeof Redis, { options }: Redis): [Cluster, Link] {
  const cluster = new Client.Cluster([{ host: options.host, port: options.port }], {
    redisOptions: { ...options, socketTimeout: MAX_SILENCE, lazyConnect: true } as object,
    clusterRetryStrategy: retryDelay,
    slotsRefreshTimeout: MAX_SILENCE,
    // Keep the host name instead of an address, which may change. The socket resolves the name on each connect.
    dnsLookup: (host, done) => done(null, host),
  });
  // Remember the node's error, because the Cluster's error says only that no node responded.
  let failure: Error | undefined;
  cluster.on('+node', prepare).on('error', ignore);
  cluster.on('node error', (error) => {
    failure = withAdvice(error, adviceOn(error) ?? 'The URL leads to a Cluster, and every node must be reachable.');
  });
  const link = ioredisLink(cluster, UNREPLICATED);
  function obstacle(): Error | null {
    const waiting = link.obstacle();
    return waiting && (failure ?? waiting);
  }
  return [cluster, { ...link, obstacle }];
}

type SlotRange = [first: number, last: number, master: [host: string, port: number]];

/** A proxy that hides its shards reports a single master. A server that is not a Cluster rejects the command. */
async function isSharded(client: Redis): Promise<boolean> {
  const ranges = (await client.call('CLUSTER', 'SLOTS').catch(() => [])) as SlotRange[];
  return new Set(ranges.map(([, , [host, port]]) => `${host}:${port}`)).size > 1;
}

/**
 * Starts with a single-server client, and switches to a Cluster client at the first redirect. Cluster support therefore
 * costs nothing on a single server, or on an endpoint that enforces slots but serves all of them.
 */
export function connectTo(Client: typeof Redis, url: RedisUrl, timeout: number): { link: Link; close(): void } {
  const [server, direct] = connectToServer(Client, url, timeout);
  let current = direct;
  let cluster: Cluster | undefined;
  let isClosed = false;

  function changeToCluster(): void {
    if (cluster || isClosed) return;
    [cluster, current] = connectToCluster(Client, server);
    // Unlike disconnect(), QUIT lets the commands in flight finish.
    server.quit().catch(ignore);
  }

  const link: Link = {
    get isCluster() {
      return current.isCluster;
    },
    keyPrefix: direct.keyPrefix,
    obstacle: () => current.obstacle(),
    connection: () => current.connection(),
    nodeOf: (key) => current.nodeOf(key),
    cork: () => current.cork?.(),

    evaluate(script, load, keys, args) {
      if (cluster) return current.evaluate(script, load, keys, args);
      const connection = direct.connection();
      return direct.evaluate(script, load, keys, args).catch((error: Error) => {
        if (!isRedirect(error)) throw error;
        changeToCluster();
        // After a reconnect, the redirect may be the reply to a resend, and the first attempt may have run.
        throw direct.connection() === connection && !isClosed ? new Rerouted() : error;
      });
    },

    async masters() {
      if (!cluster && (await isSharded(server))) changeToCluster();
      // The ping waits in the client's queue until the nodes are discovered.
      await cluster?.ping();
      return current.masters();
    },
  };

  function close(): void {
    isClosed = true;
    // After disconnect() a client may not emit the socket's first error, so add the listener now.
    for (const client of [server, ...(cluster?.nodes() ?? [])]) ignoreLaterErrors(client);
    server.disconnect();
    cluster?.disconnect();
  }
  return { link, close };
}
