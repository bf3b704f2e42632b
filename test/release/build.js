// The releases, built from this repository's history.

import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT, run, temporaryFolder } from '../support/processes.js';

/** The commit of each release, oldest first. */
export const RELEASES = { '0.1.0': '68f652d', '0.2.0': 'cb19245', '0.3.0': '3969c07' };

/** The only release that must be able to share a store with the current code during a deploy. */
export const LAST_RELEASE = Object.values(RELEASES).at(-1);

/** All that the named entry points of the package in `folder` export, as one object. */
export async function loadFrom(folder, ...names) {
  const { exports } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const fileOf = (name) => join(folder, exports[name.replace('token-action', '.')].default);
  return Object.assign({}, ...(await Promise.all(names.map((name) => import(pathToFileURL(fileOf(name)).href)))));
}

/**
 * Builds a commit with today's dependencies, on which it also runs. To run it in a process of its own, give its
 * `folder` to `startApp`.
 *
 * @example
 * const release = await buildRelease(RELEASES['0.2.0']);
 * const { createTokens, redisStore } = await release.load('token-action', 'token-action/stores/redis');
 * release.stop();
 */
export async function buildRelease(commit, repository = ROOT) {
  const git = (...args) => run('git', args, { cwd: repository });
  await git('cat-file', '-e', `${commit}^{commit}`).catch((cause) => {
    throw new Error(
      `This test builds the release from commit ${commit}, which is not in this copy of the repository. ` +
        'In a shallow clone, run: git fetch --unshallow',
      { cause },
    );
  });
  const folder = temporaryFolder();
  const stop = () => rmSync(folder, { recursive: true });
  try {
    await git('archive', '--output', join(folder, 'source.tar'), commit);
    await run('tar', ['-xf', 'source.tar'], { cwd: folder });
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
    await run('npm', ['run', 'build'], { cwd: folder });
  } catch (error) {
    stop();
    throw new Error(`The release could not be built:\n${error.stdout ?? ''}`, { cause: error });
  }
  return { folder, stop, load: (...names) => loadFrom(folder, ...names) };
}
