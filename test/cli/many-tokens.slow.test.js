import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Libsql from 'libsql';
import { expect, onTestFinished, test } from 'vitest';
import { commandLine, linesOf, shellCommand } from '../support/command-line.js';
import { forThisTest } from '../support/for-this-test.js';
import { queryOnce, startPostgres } from '../support/postgres-server.js';
import { startRedis } from '../support/redis-server.js';
import { startWatchedRedis } from '../support/redis-topologies.js';

test('100,000 tokens are made in a heap that could not hold them', async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const cli = commandLine({ TOKEN_ACTION_STORE: redis.url, NODE_OPTIONS: '--max-old-space-size=24' });
  const payload = JSON.stringify({ note: 'x'.repeat(300) });

  const { code, stdout, stderr } = await cli('create', '--until', '1d', '--count', '100000', '--with', payload);

  const ids = linesOf(stdout);
  expect([code, stderr, ids.length, new Set(ids).size]).toEqual([0, '', 100_000, 100_000]);
  expect(await cli.tokens().find(ids.at(-1))).not.toBeNull();
});

test('40,000 rows are imported from a pipe, and exported, in a heap that could not hold them', async () => {
  const redis = await forThisTest(startRedis());
  const cli = commandLine({ TOKEN_ACTION_STORE: redis.url, NODE_OPTIONS: '--max-old-space-size=24' });
  const rows = Array.from({ length: 40_000 }, (_, index) => `CODE-${index},${'x'.repeat(100)}`);
  writeFileSync(join(cli.folder, 'codes.csv'), `code,note\n${rows.join('\n')}`);

  const imported = await cli.shell(
    `cat codes.csv | ${shellCommand('import', '-', '--about', 'sale', '--until', '1d')}`,
  );
  const exported = await cli('export', '--about', 'sale');

  expect(imported).toEqual({ code: 0, stdout: expect.stringMatching(/^imported\t40000\n/), stderr: '' });
  expect([exported.code, exported.stderr, linesOf(exported.stdout).length]).toEqual([0, '', 40_001]);
});

/** It holds the 10,000 rows that `list` sorts at a time. */
const SMALL_HEAP = { NODE_OPTIONS: '--max-old-space-size=64' };
const MILLION = 1_000_000;
/** Long enough that a million of them overflow that heap. */
const VOTER = 'voter:'.repeat(10);

const ADD_VOTERS = `
  WITH RECURSIVE numbers (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${MILLION})
  INSERT INTO token_action_actors (key, actor) SELECT key, '${VOTER}' || n FROM token_action, numbers`;

/** Each gives a command line, and a way to store all voters but the first as a spend would. */
const STORES = {
  async Redis() {
    const { url, admin } = await forThisTest(startWatchedRedis());
    const fill = `for n = 2, ${MILLION} do redis.call('HSET', KEYS[1], '@${VOTER}' .. n, '') end`;
    return [commandLine({ ...SMALL_HEAP, TOKEN_ACTION_STORE: url }), (id) => admin.eval(fill, 1, `token-action:${id}`)];
  },
  async Postgres() {
    const { url } = await forThisTest(startPostgres());
    return [commandLine({ ...SMALL_HEAP, TOKEN_ACTION_STORE: url }), () => queryOnce(url, `${ADD_VOTERS}; ANALYZE`)];
  },
  async SQLite() {
    const cli = commandLine(SMALL_HEAP);
    const addVoters = () => {
      const database = new Libsql(join(cli.folder, 'token-action.db'));
      database.exec(ADD_VOTERS);
      database.close();
    };
    return [cli, addVoters];
  },
};

test.each(Object.keys(STORES))(
  'on %s, a million voters are listed in a heap that could not hold them',
  async (name) => {
    const [cli, addVoters] = await STORES[name]();
    const tokens = cli.tokens();
    const { id } = await tokens.tries(Infinity);
    await tokens.consumeOrFail(id, { by: `${VOTER}1` });
    await addVoters(id);

    const { code, stdout, stderr } = await cli('actors', id);

    expect([code, stderr, new Set(linesOf(stdout)).size]).toEqual([0, '', MILLION]);
  },
);

test.each(Object.keys(STORES))('on %s, 100,000 tokens are listed in a heap that could not hold them', async (name) => {
  const [cli] = await STORES[name]();
  const payload = JSON.stringify({ note: 'x'.repeat(300) });
  await cli('create', '--until', '1d', '--count', '100000', '--about', 'sale', '--with', payload);

  const { code, stdout, stderr } = await cli('list', '--about', 'sale');

  expect([code, stderr, new Set(linesOf(stdout)).size]).toEqual([0, '', 100_000]);
});
