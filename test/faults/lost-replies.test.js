import { expect, test } from 'vitest';
import { startFaultyProxy } from '../support/faulty-proxy.js';
import { forThisTest } from '../support/for-this-test.js';
import { startLoad } from '../support/load.js';
import { startPostgres } from '../support/postgres-server.js';
import { eventually } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';

const CLIENTS = {
  'ioredis 6': [startRedis, { client: 'ioredis' }],
  'ioredis 5': [startRedis, { client: 'ioredis5' }],
  'ioredis 6 with auto-pipelining': [startRedis, { client: 'ioredis', options: { enableAutoPipelining: true } }],
  'ioredis 5 with auto-pipelining': [startRedis, { client: 'ioredis5', options: { enableAutoPipelining: true } }],
  'ioredis 5 with no resends': [startRedis, { client: 'ioredis5', options: { autoResendUnfulfilledCommands: false } }],
  'Keyv on Redis': [startRedis, { client: 'keyv' }],
  Postgres: [startPostgres, {}],
};

test.for(Object.keys(CLIENTS))('every try is accounted for while replies are lost, through %s', async (name) => {
  const [start, target] = CLIENTS[name];
  const server = await forThisTest(start());
  const proxy = await forThisTest(startFaultyProxy(server, { seed: name, rate: 0.02, silence: 700 }));
  const load = await startLoad({ ...target, url: proxy.url }, { direct: { ...target, url: server.url } });

  await load.progress(500);
  const { faults } = proxy;
  const hasSuffered = () => faults.droppedReplies >= 60 && faults.tornRequests >= 20 && faults.silences >= 3;
  await eventually(() => hasSuffered() && load.count('spend', 'unknown') > 0, 'faults of every kind', 120_000);
  await load.progress();

  expect(await load.finish()).toEqual([]);
  // Were most outcomes unknown, any count of tries would pass.
  expect(load.count('spend', 'unknown')).toBeLessThan(load.count('spend'));
});
