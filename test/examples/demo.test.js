import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT, run } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';

const demo = (store) =>
  run(process.execPath, ['examples/demo.js'], { cwd: ROOT, env: { ...process.env, TOKEN_ACTION_STORE: store } });

function expectWholeStory(output) {
  expect(output.match(/(?<=in at party 420, seat ).*/g).sort()).toEqual(['1 of 3', '2 of 3', '3 of 3']);
  expect(output.match(/refused \(consumed\)/g)).toHaveLength(2);
  expect(output.match(/voter \d: .*/g)).toEqual([
    'voter 1: counted',
    'voter 2: counted',
    'voter 1: refused (already_used)',
    'voter 3: refused (revoked)',
  ]);
}

test('the demo seats three guests and counts each voter once, in memory', async () => {
  expectWholeStory((await demo('')).stdout);
});

test('the demo runs on the Redis that TOKEN_ACTION_STORE names', async () => {
  const server = await startRedis();
  const client = new Redis(server.url);
  onTestFinished(() => client.quit().then(server.stop));

  expectWholeStory((await demo(server.url)).stdout);
  expect((await client.keys('token-action:*')).filter((key) => /:[0-9A-Z]{26}$/.test(key))).toHaveLength(2);
});

test('the demo fails with one line when its store is down', async () => {
  const server = await startRedis();
  await server.stop();

  await expect(demo(server.url)).rejects.toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^The token store .*ECONNREFUSED.*\n$/),
  });
});
