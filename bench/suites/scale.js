// The same work on a full store and on one a tenth as full. Each turn takes back what it added.

import { createTokens } from 'token-action';
import { startRedis } from '../../test/support/redis-server.js';
import { startCluster } from '../../test/support/redis-topologies.js';
import { underLoad } from '../http.js';
import { among, compare, many, PAYLOAD, race } from '../measure.js';
import { eachStore } from '../stores.js';
import { serve } from './fastify.js';

function votingAfter(tokens, voters) {
  let poll;
  return {
    async prepare(count) {
      await poll?.delete();
      poll = await tokens.until('1h').tries(Infinity).with(PAYLOAD);
      await many(voters, async (index) => void (await tokens.consumeOrFail(poll.id, { by: `user:${index}` })));
      return Array.from({ length: count }, (_, index) => `user:${voters + index}`);
    },
    call: (by) => tokens.consume(poll.id, { by }),
    check: (token) => token !== null,
  };
}

function creatingMany(tokens) {
  const made = [];
  return {
    async prepare(count) {
      const earlier = made.splice(0).flat();
      await many(earlier.length, (index) => earlier[index].delete());
      return new Array(count / 1000);
    },
    call: () => tokens.until('1h').with(PAYLOAD).createMany(1000),
    check: (batch) => made.push(batch) && batch.length === 1000,
  };
}

async function sideBySide(work, [large, small], count, inFlight) {
  const results = await race({ large, small }, { count, inFlight });
  return compare(work, 'a tenth of that', results.large, results.small)[0];
}

const fill = async ([large, small], size) => [await among(large, size), await among(small, size / 10)];
const tokensOn = (urls) => urls.map((store) => createTokens({ store, timeout: '30s' }));

async function* onRedis() {
  const servers = [await startRedis(), await startRedis()];
  const both = tokensOn(servers.map(({ url }) => url));
  const polls = [votingAfter(both[0], 100_000), votingAfter(both[1], 10_000)];
  yield sideBySide('Redis votes after 100,000', polls, 10_000, 64);

  const spends = await fill(both, 1_000_000);
  yield sideBySide('Redis consume among 1,000,000, 64 in flight', spends, 16_000, 64);
  yield sideBySide('Redis consume among 1,000,000, one at a time', spends, 2000, 1);
  const bulk = await race(
    { large: creatingMany(both[0]), small: creatingMany(both[1]) },
    { count: 16_000, inFlight: 1 },
  );
  const [large, small] = [bulk.large, bulk.small].map(({ rate }) => ({ rate: rate.map((calls) => calls * 1000) }));
  yield* compare('Redis createMany among 1,000,000', 'a tenth of that', large, small);

  const apps = await Promise.all(
    both.map((tokens) => serve({ consume: async (id) => (await tokens.consume(id))?.payload }, tokens)),
  );
  for (const [route, name] of Object.entries({ consume: 'route with consume', middleware: 'consumeToken' })) {
    const loads = apps.map(({ port }, side) => underLoad(port, route, spends[side]));
    yield sideBySide(`Fastify ${name} among 1,000,000`, loads, 8000, 64);
  }
  await Promise.all([...apps, ...both].map((one) => one.close()));
  await Promise.all(servers.map((server) => server.stop()));
}

async function* onCluster() {
  const clusters = [await startCluster(), await startCluster()];
  const both = tokensOn(clusters.map(({ servers }) => servers[0].url));
  yield sideBySide('Cluster consume among 300,000, 64 in flight', await fill(both, 300_000), 6000, 64);
  await Promise.all(both.map((tokens) => tokens.close()));
  await Promise.all(clusters.map(({ stop }) => stop()));
}

async function* onSql() {
  const [stores, others] = [eachStore(['Postgres', 'SQLite']), eachStore(['Postgres', 'SQLite'])];
  for await (const { name, tokens, pool } of stores) {
    const both = [tokens, (await others.next()).value.tokens];
    const spends = await fill(both, 300_000);
    yield sideBySide(`${name} consume among 300,000, 64 in flight`, spends, 2000, 64);
    yield sideBySide(`${name} consume among 300,000, one at a time`, spends, 300, 1);
    if (pool)
      yield sideBySide(
        'Postgres votes after 20,000',
        [votingAfter(both[0], 20_000), votingAfter(both[1], 2000)],
        1000,
        64,
      );
  }
  await others.next();
}

export default async function* scale() {
  yield* onRedis();
  yield* onCluster();
  yield* onSql();
}
