import { expect, onTestFinished, test } from 'vitest';
import { commandLine, linesOf } from '../support/command-line.js';
import { startRedis } from '../support/redis-server.js';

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
