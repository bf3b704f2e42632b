import { randomUUID } from 'node:crypto';
import { Redis } from 'ioredis';
import { createTokens } from 'token-action';
import { redisStore } from 'token-action/stores/redis';
import { startRedis } from '../../test/support/redis-server.js';
import { consuming, HOUR, isPayload, many, PAYLOAD, race, SECRET } from '../measure.js';
import { betterAuth, RateLimiterRedis } from '../peers/index.js';

/** As long as the key of a token. */
const newKey = () => `tk:${randomUUID()}`;

const set = (client, key) => client.set(key, JSON.stringify(PAYLOAD), 'PX', HOUR);

const getdel = (client) => ({
  prepare: (count) => many(count, (_, key = newKey()) => set(client, key).then(() => key)),
  call: async (key) => JSON.parse(await client.getdel(key)),
  check: isPayload,
});

/** It has no payload, and makes its counter at the first spend. */
function rateLimiter(storeClient) {
  const limiter = new RateLimiterRedis({ storeClient, points: 1, duration: 3600 });
  return {
    prepare: (count) => Array.from({ length: count }, () => randomUUID()),
    call: (key) => limiter.consume(key),
    check: ({ remainingPoints, consumedPoints }) => remainingPoints === 0 && consumedPoints === 1,
  };
}

async function verificationValues(client) {
  const secondaryStorage = {
    get: (key) => client.get(key),
    getAndDelete: (key) => client.getdel(key),
    set: (key, value, seconds) => client.set(key, value, 'EX', seconds),
    delete: (key) => client.del(key),
  };
  const options = { secret: SECRET, baseURL: 'http://127.0.0.1', telemetry: { enabled: false }, secondaryStorage };
  const { internalAdapter } = await betterAuth({ ...options, logger: { level: 'error' } }).$context;
  const create = async (_, identifier = randomUUID()) => {
    const expiresAt = new Date(Date.now() + HOUR);
    await internalAdapter.createVerificationValue({ identifier, value: JSON.stringify(PAYLOAD), expiresAt });
    return identifier;
  };
  return {
    prepare: (count) => many(count, create),
    call: async (identifier) => JSON.parse((await internalAdapter.consumeVerificationValue(identifier)).value),
    check: isPayload,
  };
}

const creating = (call, check) => ({ prepare: (count) => new Array(count), call, check });

async function bytesEach(client, create) {
  const count = 200_000;
  const used = async () => Number(/used_memory:(\d+)/.exec(await client.info('memory'))[1]);
  await client.flushall('SYNC');
  const empty = await used();
  await many(count, create, 64);
  if ((await client.dbsize()) !== count) throw new Error('Not every token was stored.');
  return [((await used()) - empty) / count];
}

export default async function* redis() {
  const server = await startRedis();
  const [client, pipelining] = [new Redis(server.url), new Redis(server.url, { enableAutoPipelining: true })];
  const tokens = createTokens({ store: redisStore(client) });
  const before = () => client.flushall('SYNC');

  const spends = await race(
    {
      ours: consuming(tokens),
      secret: consuming(createTokens({ store: redisStore(client), secret: SECRET })),
      getdel: getdel(client),
      limiter: rateLimiter(client),
      pipelined: getdel(pipelining),
      betterAuth: await verificationValues(client),
    },
    { count: 50_000, inFlight: 64, before },
  );
  const [work, ours] = ['Redis consume, 64 in flight', spends.ours.rate];
  yield { work, against: 'GETDEL', goal: 1.25, ours, theirs: spends.getdel.rate };
  yield {
    work: `${work}, with a secret`,
    against: 'GETDEL',
    goal: 1,
    ours: spends.secret.rate,
    theirs: spends.getdel.rate,
  };
  yield { work, against: 'rate-limiter-flexible', goal: 2, ours, theirs: spends.limiter.rate };
  yield { work, against: 'GETDEL, auto-pipelined', ours, theirs: spends.pipelined.rate };
  yield { work, against: 'better-auth', ours, theirs: spends.betterAuth.rate };
  yield { work: `${work}: p99`, against: 'GETDEL', unit: 'ms', ours: spends.ours.p99, theirs: spends.getdel.p99 };

  const create = () => tokens.until('1h').with(PAYLOAD);
  const creations = await race(
    {
      ours: creating(create, (token) => token.id.length === 26),
      set: creating(
        () => set(client, newKey()),
        (reply) => reply === 'OK',
      ),
    },
    { count: 50_000, inFlight: 64, before },
  );
  yield {
    work: 'Redis create, 64 in flight',
    against: 'SET PX',
    goal: 1,
    ours: creations.ours.rate,
    theirs: creations.set.rate,
  };

  const lone = await race({ ours: consuming(tokens), getdel: getdel(client) }, { count: 10_000, inFlight: 1, before });
  const oneByOne = { work: 'Redis consume, one at a time', against: 'GETDEL' };
  yield { ...oneByOne, goal: 0.7, ours: lone.ours.rate, theirs: lone.getdel.rate };
  yield { ...oneByOne, work: `${oneByOne.work}: p99`, unit: 'ms', ours: lone.ours.p99, theirs: lone.getdel.p99 };

  const [token, string] = [await bytesEach(client, create), await bytesEach(client, () => set(client, newKey()))];
  yield {
    work: 'Redis memory per live token',
    against: 'a string key',
    unit: 'bytes',
    goal: 1.5,
    ours: token,
    theirs: string,
  };

  client.disconnect();
  pipelining.disconnect();
  await server.stop();
}
