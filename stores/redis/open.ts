import type { Redis } from 'ioredis';
import type { OpenedStore } from '../contract/store.js';
import { loadIoredis } from '../drivers/ioredis.js';
import type { Opener } from '../urls/opener.js';
import { adviceOnTls } from '../urls/tls-failures.js';
import { withAdvice } from '../wrapping/advice.js';
import { withWarnings } from '../wrapping/warnings.js';
import { final, isAuthFailure } from './connection-failures.js';
import { ioredisLink } from './ioredis-link.js';
import { UNREPLICATED } from './replication.js';
import { linkedStore } from './store.js';
import { IN_DATABASE_0, readRedisUrl } from './url.js';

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

const ignore = (): void => {};

/** ioredis listens for a socket's first error only. TLS can raise a second, which would stop the process. */
function ignoreLaterErrors(client: Redis): void {
  client.stream?.off('error', ignore).on('error', ignore);
}

function open(Client: typeof Redis, given: string): OpenedStore {
  const { url, tls, warnings } = readRedisUrl(given);
  const client = new Client(url, {
    tls,
    // Short, so that the first call after an outage finds the connection back within its deadline.
    retryStrategy: (attempt) => Math.min(attempt * 20, 250),
    disconnectTimeout: 100,
    // A host that vanishes closes no connection, and TCP takes a quarter of an hour to give up on it.
    socketTimeout: 5000,
    // After a failover the same name leads to the new master.
    reconnectOnError: ({ message }) => message.startsWith('READONLY'),
  });
  pardonRefusedInfo(client);
  client.on('error', () => ignoreLaterErrors(client));
  const failure = watch(client);
  const link = ioredisLink(client, UNREPLICATED);

  return {
    store: withWarnings(linkedStore({ ...link, obstacle: () => failure() ?? link.obstacle() }), warnings),
    async close() {
      // From here on the client may keep a first error to itself.
      ignoreLaterErrors(client);
      client.disconnect();
    },
  };
}

export async function redisOpener(): Promise<Opener> {
  const Client = await loadIoredis();
  return (url) => open(Client, url);
}
