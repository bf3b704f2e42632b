// A sale on one Redis token, through six connections that are 0, 2 and 25 ms from the store, with the default timeout.
// A third of the buyers use the two far connections, so a fair store gives those buyers a third of the grants.

import { Redis } from 'ioredis';
import { sendCrowd, UNEQUAL_LATENCIES } from '../../test/support/busy/crowd.js';
import { startDelayingProxy } from '../../test/support/delaying-proxy.js';
import { startRedis } from '../../test/support/redis-server.js';
import { isPayload, isWanted, ROUNDS } from '../measure.js';
import { handWrittenShop, ourShop, WAYS } from '../shops.js';

const [PER_SECOND, BUYERS, TRIES] = [300, 1000, 900];

const isFar = (buyer) => UNEQUAL_LATENCIES[buyer % UNEQUAL_LATENCIES.length] === Math.max(...UNEQUAL_LATENCIES);

/** Runs one sale, and returns its two figures as percentages. */
async function sell(shops, way) {
  const id = await shops[0].create(TRIES);
  const buy = (shop, buyer) =>
    shop[way](id, `order:${buyer}`).then(
      (payload) => (isPayload(payload) ? 'granted' : 'refused'),
      () => 'error',
    );
  const outcomes = await sendCrowd(shops, PER_SECOND, (buyer) => buyer < BUYERS, buy);
  const buyersWith = (wanted) => [...outcomes.keys()].filter((buyer) => outcomes[buyer] === wanted);
  const granted = buyersWith('granted');
  if (granted.length > TRIES) throw new Error(`${granted.length} buyers were granted one of ${TRIES} tries.`);
  return {
    errors: (100 * buyersWith('error').length) / BUYERS,
    "far callers' share of the grants": (100 * granted.filter(isFar).length) / granted.length,
  };
}

export default async function* latency() {
  const server = await startRedis();
  const proxies = await Promise.all(UNEQUAL_LATENCIES.map((ms) => startDelayingProxy(server, { latency: ms })));
  const clients = proxies.map(({ url }) => new Redis(url));
  await Promise.all(clients.map((client) => client.ping()));
  const shops = { ours: clients.map((client) => ourShop(client)), theirs: clients.map(handWrittenShop) };

  for (const [way, name] of Object.entries(WAYS)) {
    const work = `Redis ${name} at unequal latency`;
    if (!isWanted(work)) continue;
    const sales = { ours: [], theirs: [] };
    // A sale takes over three seconds however fast the store is, and its figures vary little.
    for (let round = 0; round < Math.min(ROUNDS, 3); round++) {
      for (const who of ['ours', 'theirs']) sales[who].push(await sell(shops[who], way));
    }
    for (const figure of Object.keys(sales.ours[0])) {
      const [ours, theirs] = [sales.ours, sales.theirs].map((rounds) => rounds.map((sale) => sale[figure]));
      yield { work: `${work}: ${figure}`, against: 'hand-written Lua', unit: '%', ours, theirs };
    }
  }

  for (const client of clients) client.disconnect();
  for (const proxy of proxies) await proxy.stop();
  await server.stop();
}
