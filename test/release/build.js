// The release, built from this repository's history.

import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run, temporaryFolder } from '../support/processes.js';

export const RELEASE = '68f652d';

/** Resolves to the built package's folder. It is compiled with today's dependencies, and runs on them. */
export async function buildRelease(repository = ROOT) {
  const git = (...args) => run('git', args, { cwd: repository });
  await git('cat-file', '-e', `${RELEASE}^{commit}`).catch((cause) => {
    throw new Error(
      `This test builds the release from commit ${RELEASE}, which is not in this copy of the repository. ` +
        'In a shallow clone, run: git fetch --unshallow',
      { cause },
    );
  });
  const folder = temporaryFolder();
  const stop = () => rmSync(folder, { recursive: true });
  try {
    await git('archive', '--output', join(folder, 'source.tar'), RELEASE);
    await run('tar', ['-xf', 'source.tar'], { cwd: folder });
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
    await run('npm', ['run', 'build'], { cwd: folder });
  } catch (error) {
    stop();
    throw new Error(`The release could not be built:\n${error.stdout ?? ''}`, { cause: error });
  }
  return { folder, stop };
}
