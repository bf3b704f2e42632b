import type { Redis } from 'ioredis';
import { loadDriver, missingDriver, type Opener } from '../urls/drivers.js';
import { named, withWarnings } from '../wrapping/intercept.js';
import { linkedStore } from './store.js';
import { readRedisUrl } from './url.js';
import { connectTo } from './url-connection.js';

const bundled = (): Promise<unknown> => import('ioredis').catch((error: unknown) => error);

/** Loads the `Redis` class of ioredis. */
async function loadIoredis(): Promise<typeof Redis> {
  const Client = await loadDriver({ name: 'ioredis', member: 'Redis', bundled });
  if (Client) return Client as typeof Redis;
  throw missingDriver('The Redis store needs its driver', 'ioredis', [
    "import { Redis } from 'ioredis';",
    'const tokens = createTokens({ store: redisStore(new Redis(url)) });',
  ]);
}

export async function redisOpener(): Promise<Opener> {
  const Client = await loadIoredis();
  return (given, timeout) => {
    const url = readRedisUrl(given);
    const { link, close } = connectTo(Client, url, timeout);
    return { store: withWarnings(named('redis', linkedStore(link)), url.warnings), close: async () => close() };
  };
}
