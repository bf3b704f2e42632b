// The connections behind a URL. It may lead to one server or to a node of a sharded Cluster, and only the server can say which.

import type { Cluster, Redis } from 'ioredis';
import { adviceOnTls, withAdvice } from '../wrapping/advice.js';
import { ioredisLink } from './ioredis-link.js';
import { final, isAuthFailure, isRedirect, type Link, Rerouted, UNREPLICATED } from './link.js';
import { IN_DATABASE_0, type RedisUrl } from './url.js';

/** A host that vanishes closes no connection, and TCP takes a quarter of an hour to give up on it. */
const MAX_SILENCE = 5000;

/** Short, so that the first call after an outage finds the connection back within its deadline. */
const retryDelay = (attempt: number): number => Math.min(attempt * 20, 250);

const ignore = (): void => {};

const isOfSelect = (error: Error): boolean => (error as { command?: { name?: string } }).command?.name === 'select';

function adviceOn(error: Error): string | undefined {
  if (isAuthFailure(error)) return 'Check the user and the password in the URL.';
  if (isOfSelect(error) && /^(ERR (?!max number)|NOPERM)/.test(error.message)) return IN_DATABASE_0;
  return adviceOnTls(error);
}

/** Gives why the client must not be used, from a failure until a connection has been set up without one. */
function watch(client: Redis): () => Error | undefined {
  let failure: Error | undefined;
  let isSound = true;
  client.on('connecting', () => {
    isSound = true;
  });
  client.on('error', (error) => {
    // An attempt's first error is the cause of the others.
    if (!isSound) return;
    isSound = false;
    const advice = adviceOn(error);
    failure = advice ? final(withAdvice(error, advice)) : error;
    // ioredis would carry on in database 0.
    if (isOfSelect(error)) client.disconnect(true);
  });
  client.on('ready', () => {
    if (isSound) failure = undefined;
  });
  return () => failure;
}

/** ioredis asks INFO whether Redis is still loading. Where that is refused, it would print so at every connection. */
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

/** ioredis listens for a socket's first error only. TLS can raise a second, which would stop the process. */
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
    // After a failover the same name leads to the new master.
    reconnectOnError: ({ message }) => message.startsWith('READONLY'),
  });
  // A host may accept the connection and then wake the server, so the handshake gets as long as a call waits.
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
    // Keeps the host's name, which may lead elsewhere later. The socket looks it up at each connection.
    dnsLookup: (host, done) => done(null, host),
  });
  // The Cluster's own error says only that no node answered.
  let failure: Error | undefined;
  cluster.on('+node', prepare).on('error', ignore);
  cluster.on('node error', (error) => {
    failure = withAdvice(
      error,
      adviceOn(error) ?? 'The URL leads to a Cluster, and each of its nodes must be in reach.',
    );
  });
  const link = ioredisLink(cluster, UNREPLICATED);
  function obstacle(): Error | null {
    const waiting = link.obstacle();
    return waiting && (failure ?? waiting);
  }
  return [cluster, { ...link, obstacle }];
}

type SlotRange = [first: number, last: number, master: [host: string, port: number]];

/** A proxy that hides its shards names one master. A server that is no Cluster refuses the command. */
async function isSharded(client: Redis): Promise<boolean> {
  const ranges = (await client.call('CLUSTER', 'SLOTS').catch(() => [])) as SlotRange[];
  return new Set(ranges.map(([, , [host, port]]) => `${host}:${port}`)).size > 1;
}

/**
 * Starts on the one server, and changes to a Cluster client at its first redirect. So a single server pays nothing for
 * this, and neither does an endpoint that enforces slots but serves them all.
 */
export function connectTo(Client: typeof Redis, url: RedisUrl, timeout: number): { link: Link; close(): void } {
  const [server, direct] = connectToServer(Client, url, timeout);
  let current = direct;
  let cluster: Cluster | undefined;
  let isClosed = false;

  function changeToCluster(): void {
    if (cluster || isClosed) return;
    [cluster, current] = connectToCluster(Client, server);
    // QUIT is answered after the commands that are on their way.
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
        // After a reconnect this may be the answer to a resend, and the first attempt may have run.
        throw direct.connection() === connection && !isClosed ? new Rerouted() : error;
      });
    },

    async masters() {
      if (!cluster && (await isSharded(server))) changeToCluster();
      // It waits in the client's queue until the nodes are known.
      await cluster?.ping();
      return current.masters();
    },
  };

  function close(): void {
    isClosed = true;
    // From here on a client may keep a first error to itself.
    for (const client of [server, ...(cluster?.nodes() ?? [])]) ignoreLaterErrors(client);
    server.disconnect();
    cluster?.disconnect();
  }
  return { link, close };
}
