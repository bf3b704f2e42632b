import { loadIoredis } from '../drivers/ioredis.js';
import type { Opener } from '../urls/opener.js';
import { withWarnings } from '../wrapping/warnings.js';
import { linkedStore } from './store.js';
import { readRedisUrl } from './url.js';
import { connectTo } from './url-connection.js';

export async function redisOpener(): Promise<Opener> {
  const Client = await loadIoredis();
  return (given, timeout) => {
    const url = readRedisUrl(given);
    const { link, close } = connectTo(Client, url, timeout);
    return { store: withWarnings(linkedStore(link), url.warnings), close: async () => close() };
  };
}
