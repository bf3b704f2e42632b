import { Cluster } from 'ioredis';
import { createTokens } from 'token-action';
import { redisStore } from 'token-action/stores/redis';
import { startCluster } from '../../test/support/redis-topologies.js';
import { getdel } from '../getdel.js';
import { compare, consuming, race } from '../measure.js';

export default async function* cluster() {
  const { nodes, servers, stop } = await startCluster();
  const client = new Cluster(nodes);
  const tokens = createTokens({ store: redisStore(client), timeout: '30s' });
  const before = () => Promise.all(servers.map(({ admin }) => admin.flushall('SYNC')));

  const { ours, bare } = await race(
    { ours: consuming(tokens), bare: getdel(client) },
    { count: 8000, inFlight: 64, before },
  );
  yield* compare('Three-node Cluster consume, 64 in flight', 'GETDEL', ours, bare);

  client.disconnect();
  await stop();
}
