import { expect, onTestFinished, test } from 'vitest';
import { fromGit, install, THREE_TRIES } from '../support/installed.js';
import { run, runNode } from '../support/processes.js';

test('the package builds itself and runs when it is installed from a git URL', async () => {
  const { folder: cwd, remove } = await install(fromGit);
  onTestFinished(remove);

  const { stdout } = await runNode(`import { createTokens } from 'token-action'; ${THREE_TRIES}`, { cwd });
  expect(stdout).toBe('2 1 0 null\n');
  expect((await run('npx', ['--no', '--', 'token-action', '--help'], { cwd })).stdout).toContain('consume');
});
