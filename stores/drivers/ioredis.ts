import type { Redis } from 'ioredis';
import { loadDriver, missingDriver } from './load-driver.js';

const bundled = (): Promise<unknown> => import('ioredis').catch((error: unknown) => error);

/** The `Redis` class of ioredis. */
export async function loadIoredis(): Promise<typeof Redis> {
  const Client = await loadDriver({ name: 'ioredis', member: 'Redis', bundled });
  if (Client) return Client as typeof Redis;
  throw missingDriver('The Redis store needs its driver', 'ioredis', [
    "import { Redis } from 'ioredis';",
    'const tokens = createTokens({ store: redisStore(new Redis(url)) });',
  ]);
}
