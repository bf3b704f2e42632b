import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { otherThan, tally, times } from '../codes/setup.js';
import { freePort, ROOT, startDaemon } from '../support/processes.js';
import { installStack, STACK_ENV } from '../support/stacks.js';

let stack;
let runtime;
let port;

beforeAll(async () => {
  stack = await installStack('test/stacks/workers');
  cpSync(join(ROOT, 'test/stacks/codes-on-workers'), stack.folder, { recursive: true });
  port = await freePort();
  const options = { cwd: stack.folder, env: STACK_ENV };
  const node = join(stack.folder, 'node_modules/.bin/node');
  runtime = await startDaemon(node, ['serve-codes.js', String(port)], /Worker is ready/, options);
});

afterAll(async () => {
  await runtime?.kill('SIGTERM');
  stack?.remove();
});

describe.each([
  ['D1', 'DB'],
  ['a Durable Object', 'SIGN_INS'],
])('codes on %s', (_, binding) => {
  async function call(...request) {
    const body = JSON.stringify([binding, ...request]);
    return (await fetch(`http://127.0.0.1:${port}`, { method: 'POST', body })).json();
  }

  test('of 40 wrong guesses at once five count, and unlock() lets the right code in', async () => {
    const { code } = await call('issue', 'ann', { next: '/home' });

    expect(tally(await times(40, () => call('verify', 'ann', otherThan(code))))).toEqual({ wrong: 5, locked: 35 });
    expect(await call('verify', 'ann', code)).toMatchObject({ reason: 'locked' });
    await call('unlock', 'ann');
    expect(await call('verify', 'ann', code)).toEqual({ ok: true, payload: { next: '/home' } });
  });

  test('of racing calls to issue one is ok, and its code succeeds once among wrong guesses', async () => {
    const sent = await times(10, () => call('issue', 'bob'));
    expect(tally(sent)).toEqual({ ok: 1, too_soon: 9 });
    const { code } = sent.find(({ ok }) => ok);

    const results = await times(14, (index) => call('verify', 'bob', index < 4 ? otherThan(code) : code));

    expect(tally(results).ok).toBe(1);
  });
});
