import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { startLoad } from '../support/load.js';
import { queryOnce, startPostgres } from '../support/postgres-server.js';
import { eventually, temporaryFolder } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';
import { startWatchedRedis } from '../support/redis-topologies.js';

const CRASHES = 4;

const failures = (load) => load.calls().filter(({ message }) => message).length;

/** Every other outage lasts until a call has failed. The rest are short, so that waiting calls are sent again. */
async function crashRepeatedly(load, server, crash = () => server.kill()) {
  for (let round = 0; round < CRASHES; round++) {
    await load.progress();
    const before = failures(load);
    await crash();
    if (round % 2 === 0) await eventually(() => failures(load) > before, 'a call to fail');
    await server.start();
  }
  await load.progress();
}

test.for([
  ['a URL', {}],
  ['Keyv', { client: 'keyv' }],
])(
  'a Redis with appendfsync always loses nothing that it acknowledged when it is killed, through %s',
  async ([, target]) => {
    const redis = await forThisTest(startRedis(['--appendonly', 'yes', '--appendfsync', 'always']));
    const load = await startLoad({ ...target, url: redis.url }, { timeout: '1s' });

    await crashRepeatedly(load, redis);

    expect(await load.finish()).toEqual([]);
  },
);

test('a Redis that restarts from a snapshot loses what came after it, and the audit says so', async () => {
  const redis = await forThisTest(startWatchedRedis());
  const load = await startLoad({ url: redis.url }, { timeout: '1s' });
  await load.progress();
  await redis.admin.save();
  await load.progress(200);

  await redis.kill();
  await redis.start();
  await load.progress();

  expect(await load.finish()).toContainEqual(expect.stringContaining('was acknowledged, and is not stored'));
});

test('Postgres loses nothing that it acknowledged when it crashes', async () => {
  const postgres = await forThisTest(startPostgres({ fsync: 'on', synchronous_commit: 'on' }));
  const load = await startLoad({ url: postgres.url }, { timeout: '1s' });
  // Recovery from a crash empties an unlogged table, and a clean restart does not.
  await queryOnce(postgres.url, 'CREATE UNLOGGED TABLE witness AS SELECT 1');

  await crashRepeatedly(load, postgres);

  expect(await load.finish()).toEqual([]);
  expect((await queryOnce(postgres.url, 'SELECT FROM witness')).rowCount).toBe(0);
});

test('a SQLite writer that is killed loses nothing that it acknowledged, and blocks no other', async () => {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const load = await startLoad({ url: `sqlite:${join(folder, 'tokens.db')}` }, { timeout: '2s' });

  for (let round = 0; round < 9; round++) {
    await load.progress(40);
    await load.killWorker();
  }
  await load.progress();

  expect(await load.finish()).toEqual([]);
  expect(load.calls().filter(({ ended }) => ended === Infinity).length).toBeGreaterThan(0);
});
