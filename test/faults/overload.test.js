import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { runMeasured } from '../support/measured-app.js';
import { startPostgres } from '../support/postgres-server.js';
import { temporaryFolder } from '../support/processes.js';
import { startCluster, startWatchedRedis } from '../support/redis-topologies.js';

const onServer = (start, target) => async () => ({ ...target, url: (await forThisTest(start())).url });

const TARGETS = {
  memory: async () => ({ url: 'memory' }),
  Redis: onServer(startWatchedRedis),
  'Keyv on Redis': onServer(startWatchedRedis, { client: 'keyv' }),
  'a Redis Cluster': async () => ({ client: 'ioredis', nodes: (await forThisTest(startCluster())).nodes }),
  Postgres: onServer(startPostgres),
  async SQLite() {
    const folder = temporaryFolder();
    await forThisTest({ stop: () => rmSync(folder, { recursive: true }) });
    return { url: `sqlite:${join(folder, 'tokens.db')}` };
  },
};

async function burst({ tokens }, { megabytes, times }) {
  const insist = (work) => work().catch(() => insist(work));
  const made = await times(200, () => insist(() => tokens.tries(10).create()));
  const before = await megabytes();
  const ends = { granted: 0, refused: 0, unknown: 0, not_applied: 0 };

  await times(100_000, (index) =>
    tokens.consume(made[index % made.length].id).then(
      (token) => void ends[token ? 'granted' : 'refused']++,
      (error) => void (error.name === 'TokenStoreError' ? ends[error.outcome]++ : Promise.reject(error)),
    ),
  );

  let spent = 0;
  for (const { id } of made) spent += 10 - (await insist(() => tokens.check(id))).token.tries;
  return { ...ends, spent, growth: (await megabytes()) - before };
}

test.for(Object.keys(TARGETS))(
  '100,000 calls at once on %s end in answers or store errors, within 1 GB',
  async (name) => {
    const result = await runMeasured({ target: await TARGETS[name](), timeout: '2s', heapLimit: 1024 }, burst);
    const { granted, refused, unknown, not_applied, spent, growth } = result;

    expect(granted + refused + unknown + not_applied).toBe(100_000);
    expect(spent).toBeGreaterThanOrEqual(granted);
    expect(spent).toBeLessThanOrEqual(granted + unknown);
    expect(growth).toBeLessThan(10);
  },
);

test('100,000 calls at once on Redis are all answered exactly, given the time', async () => {
  const result = await runMeasured({ target: await TARGETS.Redis(), timeout: '2m', heapLimit: 1024 }, burst);

  expect(result).toMatchObject({ granted: 2000, refused: 98_000, spent: 2000 });
});

/** 500 callers call on and on, while the server is away for as long as 40,000 calls take to fail. */
async function outage({ tokens }, { pid, signals, megabytes, times }) {
  const insist = (work) => work().catch(() => insist(work));
  const made = await times(50, () => insist(() => tokens.tries(1e6).create()));
  const ends = { granted: 0, unknown: 0, not_applied: 0 };
  const fail = (calls) =>
    times(500, async (caller) => {
      for (let call = 0; call < calls / 500; call++) {
        await tokens
          .consume(made[caller % made.length].id, { by: `${'voter'.repeat(40)} ${crypto.randomUUID()}` })
          .then(
            () => ends.granted++,
            (error) => (error.name === 'TokenStoreError' ? ends[error.outcome]++ : Promise.reject(error)),
          );
      }
    });

  process.kill(pid, signals[0]);
  await fail(5000);
  const early = await megabytes();
  await fail(35_000);
  const growth = (await megabytes()) - early;
  if (!signals[1]) return { ...ends, growth };

  process.kill(pid, signals[1]);
  let spent = 0;
  for (const { id } of made) spent += 1e6 - (await insist(() => tokens.find(id))).tries;
  return { ...ends, growth, spent };
}

const OUTAGES = { 'is gone': ['SIGKILL'], hangs: ['SIGSTOP', 'SIGCONT'] };
const cases = ['ioredis', 'ioredis5', 'keyv'].flatMap((client) => Object.keys(OUTAGES).map((how) => [how, client]));

test.for(cases)('calls do not pile up while Redis %s, through %s', async ([how, client]) => {
  const redis = await forThisTest(startWatchedRedis());
  const given = { pid: Number(await redis.info('process_id')), signals: OUTAGES[how] };

  const result = await runMeasured(
    { target: { client, url: redis.url }, timeout: '50ms', heapLimit: 128, ...given },
    outage,
  );

  expect(result.unknown + result.not_applied).toBe(40_000);
  expect(result.growth).toBeLessThan(2);
  // Only what was under way when the outage began can have cost a try: 8 batches of 32 calls.
  expect(result.unknown).toBeLessThanOrEqual(256);
  expect(result.spent ?? 0).toBeLessThanOrEqual(result.unknown);
});

test('calls do not pile up while a node of a Cluster hangs', async () => {
  const { nodes, servers } = await forThisTest(startCluster());
  const given = { pid: Number(await servers[0].info('process_id')), signals: OUTAGES.hangs };
  // The tag puts every key on the first node.
  const target = { client: 'ioredis', nodes, options: { keyPrefix: '{b}' } };

  const result = await runMeasured({ target, timeout: '50ms', heapLimit: 128, ...given }, outage);

  expect(result.unknown + result.not_applied).toBe(40_000);
  expect(result.growth).toBeLessThan(2);
  // A node is sent no further batch once it owes 256 answers.
  expect(result.unknown).toBeLessThan(256 + 32);
  expect(result.spent).toBeLessThanOrEqual(result.unknown);
});

test('calls do not pile up while Postgres is gone', async () => {
  const { url, pid } = await forThisTest(startPostgres());

  const result = await runMeasured(
    { target: { url }, timeout: '50ms', heapLimit: 128, pid, signals: ['SIGQUIT'] },
    outage,
  );

  expect(result.granted + result.unknown + result.not_applied).toBe(40_000);
  expect(result.not_applied).toBeGreaterThan(35_000);
  expect(result.growth).toBeLessThan(2);
});
