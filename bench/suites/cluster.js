import { Cluster } from 'ioredis';
import { createTokens } from 'token-action';
import { redisStore } from 'token-action/stores/redis';
import { startCluster } from '../../test/support/redis-topologies.js';
import { leastSpend } from '../floors.js';
import { getdel } from '../getdel.js';
import { compare, compareWithFloor, consuming, race } from '../measure.js';

export default async function* cluster() {
  const { nodes, servers, stop } = await startCluster();
  const client = new Cluster(nodes);
  const tokens = createTokens({ store: redisStore(client), timeout: '30s' });
  const before = () => Promise.all(servers.map(({ admin }) => admin.flushall('SYNC')));

  await client.ping();
  const { ours, bare, least } = await race(
    { ours: consuming(tokens), bare: getdel(client), least: await leastSpend(client) },
    { count: 8000, inFlight: 64, before },
  );
  const work = 'Three-node Cluster consume, 64 in flight';
  yield* compare(work, 'GETDEL', ours, bare, ['node']);
  yield* compareWithFloor(work, 'GETDEL', ours, bare, least);

  client.disconnect();
  await stop();
}
