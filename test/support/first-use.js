import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { ROOT } from './processes.js';

const WORKER = `
  import { createInterface } from 'node:readline';
  import { createTokens } from 'token-action';
  for await (const store of createInterface({ input: process.stdin })) {
    const tokens = createTokens({ store, timeout: '30s' });
    console.log(await tokens.until('1h').for('all').then(() => 'created', (error) => error.message));
    await tokens.close();
  }`;

/** Starts processes, and gives a function that has each of them open a store at once and create a token for 'all'. */
export function firstUsers(count) {
  const workers = Array.from({ length: count }, () => {
    const args = ['--no-warnings', '--input-type=module', '--eval', WORKER];
    const child = spawn(process.execPath, args, { cwd: ROOT, stdio: ['pipe', 'pipe', 'inherit'] });
    const exited = once(child, 'exit');
    onTestFinished(async () => void (child.kill() && (await exited)));
    return { child, answers: createInterface({ input: child.stdout })[Symbol.asyncIterator]() };
  });

  return (url) => {
    for (const { child } of workers) child.stdin.write(`${url}\n`);
    return Promise.all(workers.map(async ({ answers }) => (await answers.next()).value));
  };
}
