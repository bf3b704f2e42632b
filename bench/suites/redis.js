import { randomUUID } from 'node:crypto';
import { Redis } from 'ioredis';
import { createTokens } from 'token-action';
import { redisStore } from 'token-action/stores/redis';
import { startRedis } from '../../test/support/redis-server.js';
import { ALONE, leastSpend } from '../floors.js';
import { getdel, newKey, set } from '../getdel.js';
import {
  compare,
  compareWithFloor,
  consuming,
  cpuOfRedis,
  creating,
  creatingTokens,
  HOUR,
  isPayload,
  many,
  PAYLOAD,
  race,
  SECRET,
  voting,
} from '../measure.js';
import { betterAuth, RateLimiterRedis } from '../peers/index.js';

const GETDEL_EACH = `local values = {}
  for i, key in ipairs(KEYS) do values[i] = redis.call('GETDEL', key) end
  return values`;

/** The least that a script could do for 32 spends. Each call stands for that many. */
async function scriptedGetdel(client) {
  const sha = await client.script('LOAD', GETDEL_EACH);
  return {
    async prepare(count) {
      const keys = await getdel(client).prepare(count);
      return Array.from({ length: count / 32 }, () => keys.splice(-32));
    },
    call: (keys) => client.evalsha(sha, keys.length, ...keys),
    check: (values) => values.every((value) => isPayload(JSON.parse(value))),
  };
}

const VOTE = `local payload = redis.call('GET', KEYS[1])
  return payload and redis.call('SADD', KEYS[2], ARGV[1]) == 1 and payload`;

async function scriptedVotes(client) {
  const [sha, poll] = [await client.script('LOAD', VOTE), newKey()];
  return {
    prepare: (count) => set(client, poll).then(() => Array.from({ length: count }, (_, index) => `user:${index}`)),
    call: async (voter) => JSON.parse(await client.evalsha(sha, 2, poll, `${poll}:voters`, voter)),
    check: isPayload,
  };
}

const BULK = 1000;

/** Each call stands for a thousand tokens. */
const inBulk = (call) => ({ prepare: (count) => new Array(count / BULK), call, check: (made) => made.length === BULK });

function pipelinedSets(client) {
  const pipeline = client.pipeline();
  for (let made = 0; made < BULK; made++) set(pipeline, newKey());
  return pipeline.exec();
}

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
  const settings = { before: () => client.flushall('SYNC'), serverCpu: () => cpuOfRedis(client) };
  const busy = { ...settings, count: 32_000, inFlight: 64 };

  const spends = await race(
    {
      ours: consuming(tokens),
      again: consuming(createTokens({ store: redisStore(client) })),
      secret: consuming(createTokens({ store: redisStore(client), secret: SECRET })),
      several: consuming(tokens, 3),
      votes: voting(tokens),
      scriptedVotes: await scriptedVotes(client),
      getdel: getdel(client),
      least: await leastSpend(client),
      scripted: await scriptedGetdel(client),
      limiter: rateLimiter(client),
      pipelined: getdel(pipelining),
      betterAuth: await verificationValues(client),
    },
    busy,
  );
  const [work, { ours }] = ['Redis consume, 64 in flight', spends];
  yield* compare(work, 'GETDEL', ours, spends.getdel, ['p99', 'node', 'server']);
  yield compare(work, 'a script of 32 GETDELs', ours, spends.scripted, ['server'])[1];
  yield* compare(work, 'GETDEL, auto-pipelined', ours, spends.pipelined);
  yield* compareWithFloor(work, 'GETDEL', ours, spends.getdel, spends.least);
  yield* compare(work, 'itself', ours, spends.again);
  yield* compare(work, 'rate-limiter-flexible', ours, spends.limiter);
  yield* compare(work, 'better-auth', ours, spends.betterAuth);
  yield* compare(`${work}, with a secret`, 'GETDEL', spends.secret, spends.getdel);
  yield* compare(`${work}, one try of three`, 'GETDEL', spends.several, spends.getdel, ['server']);
  yield* compare(
    'Redis votes on one token, 64 in flight',
    'a script of GET and SADD',
    spends.votes,
    spends.scriptedVotes,
    ['node', 'server'],
  );

  const create = () => tokens.until('1h').with(PAYLOAD);
  const setting = creating(
    () => set(client, newKey()),
    (reply) => reply === 'OK',
  );
  const creations = await race({ ours: creatingTokens(tokens), set: setting }, busy);
  yield* compare('Redis create, 64 in flight', 'SET PX', creations.ours, creations.set);

  const bulk = await race(
    { ours: inBulk(() => tokens.until('1h').with(PAYLOAD).createMany(BULK)), set: inBulk(() => pipelinedSets(client)) },
    { ...busy, inFlight: 1 },
  );
  const [made, piped] = [bulk.ours, bulk.set].map(({ rate }) => ({ rate: rate.map((calls) => calls * BULK) }));
  yield* compare('Redis createMany', 'pipelined SET', made, piped);

  const lone = await race(
    { ours: consuming(tokens), getdel: getdel(client), least: await leastSpend(client, ALONE) },
    { ...settings, count: 8000, inFlight: 1 },
  );
  yield* compare('Redis consume, one at a time', 'GETDEL', lone.ours, lone.getdel, ['p99', 'node', 'server']);
  yield* compareWithFloor('Redis consume, one at a time', 'GETDEL', lone.ours, lone.getdel, lone.least);

  const [token, string] = [await bytesEach(client, create), await bytesEach(client, () => set(client, newKey()))];
  yield {
    work: 'Redis memory per live token',
    against: 'a string key',
    unit: 'bytes',
    ours: token,
    theirs: string,
  };

  client.disconnect();
  pipelining.disconnect();
  await server.stop();
}
