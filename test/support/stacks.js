// An app with a package.json of its own, installed outside this repository with the packed package.

import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { inject } from 'vitest';
import { ROOT, run, temporaryFolder } from './processes.js';

const LEFT_BEHIND = ['node_modules', '.next', '.svelte-kit', 'build', 'dist', 'package-lock.json'];

/** A user's shell: none of this run's npm or Vitest settings, and all telemetry off. */
export const STACK_ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|VITEST|NODE_ENV$|TEST$)/.test(name))),
  NO_COLOR: '1',
  DO_NOT_TRACK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
  ASTRO_TELEMETRY_DISABLED: '1',
  CHECKPOINT_DISABLE: '1',
  WRANGLER_SEND_METRICS: 'false',
  DENO_NO_UPDATE_CHECK: '1',
  SCARF_ANALYTICS: 'false',
};

/** A shell with the Node that an app's `engines` names, if any. The npm package named node holds that runtime. */
async function shellFor({ engines }) {
  if (!engines) return STACK_ENV;
  const asking = ['--yes', `node@${engines.node}`, '-p', 'path.dirname(process.execPath)'];
  const { stdout } = await run('npx', asking, { env: STACK_ENV });
  return { ...STACK_ENV, PATH: stdout.trim() + delimiter + STACK_ENV.PATH };
}

/**
 * `path` is the app's folder in this repository. `change(manifest)` may edit its package.json before the install.
 * `source` is the package to install, as a tarball or a folder.
 */
export async function installStack(path, change = () => {}, source = inject('tarball')) {
  const folder = temporaryFolder();
  cpSync(join(ROOT, path), folder, { recursive: true, filter: (file) => !LEFT_BEHIND.includes(basename(file)) });
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  manifest.dependencies = { ...manifest.dependencies, 'token-action': `file:${source}` };
  change(manifest);
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest, null, 2));

  const shell = await shellFor(manifest);
  const exec = (program, args, env) =>
    run(program, args, { cwd: folder, env: { ...shell, ...env }, maxBuffer: 2 ** 26 });
  const remove = () => rmSync(folder, { recursive: true, force: true });
  await exec('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund']).catch((error) => {
    remove();
    throw error;
  });
  return { folder, shell, exec, remove };
}
