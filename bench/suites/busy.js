// Named spends and holds on one Redis token, from eight connections as from eight processes.

import { Redis } from 'ioredis';
import { startRedis } from '../../test/support/redis-server.js';
import { compare, cpuOfRedis, isPayload, isWanted, race } from '../measure.js';
import { handWrittenShop, ourShop, WAYS } from '../shops.js';

const CONNECTIONS = 8;
const IN_FLIGHT = 64;

/** Each order goes to the shop with the fewest calls in progress, so that every connection keeps an equal share. */
function selling(shops, way) {
  const inProgress = shops.map(() => 0);
  let id;
  return {
    async prepare(count) {
      id = await shops[0].create(count);
      return Array.from({ length: count }, (_, index) => `order:${index}`);
    },
    async call(order) {
      const index = inProgress.indexOf(Math.min(...inProgress));
      inProgress[index]++;
      const payload = await shops[index][way](id, order);
      inProgress[index]--;
      return payload;
    },
    check: isPayload,
  };
}

export default async function* busy() {
  const server = await startRedis();
  const clients = [];
  const connect = (options) => clients[clients.push(new Redis(server.url, options)) - 1];
  const shopsOf = (open) => Array.from({ length: CONNECTIONS }, open);
  const admin = connect();
  const shops = {
    ours: shopsOf(() => ourShop(connect(), { timeout: '30s' })),
    lua: shopsOf(() => handWrittenShop(connect())),
    pipelined: shopsOf(() => handWrittenShop(connect({ enableAutoPipelining: true }))),
  };
  const settings = {
    count: 10_000,
    inFlight: IN_FLIGHT,
    before: () => admin.flushdb(),
    serverCpu: () => cpuOfRedis(admin),
  };

  for (const [way, name] of Object.entries(WAYS)) {
    const work = `Redis ${name} on one token, ${CONNECTIONS} connections, ${IN_FLIGHT} in flight`;
    if (!isWanted(work)) continue;
    const contestants = Object.entries(shops).map(([who, each]) => [who, selling(each, way)]);
    const { ours, lua, pipelined } = await race(Object.fromEntries(contestants), settings);
    yield* compare(work, 'hand-written Lua', ours, lua, ['p99', 'node', 'server']);
    yield* compare(work, 'hand-written Lua, auto-pipelined', ours, pipelined);
  }

  for (const client of clients) client.disconnect();
  await server.stop();
}
