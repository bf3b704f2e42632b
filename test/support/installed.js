// The package as a user gets it: in a project of its own, outside this one.

import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run, temporaryFolder } from './processes.js';

export const MANIFEST = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** Each name that a user can import, with its ES module. */
export const ENTRY_POINTS = Object.fromEntries(
  Object.entries(MANIFEST.exports)
    .filter(([path]) => path !== './package.json')
    .map(([path, files]) => [`token-action${path.slice(1)}`, files.default]),
);

/** Those that load with no peer installed. The NestJS adapter and the telemetry call theirs, and their own tests load them. */
export const IMPORTS = Object.keys(ENTRY_POINTS).filter((name) => !/\/(nestjs|otel)$/.test(name));

/** The files that git would keep, copied so that a build there leaves alone the one that other tests run on. */
export async function copySource(folder) {
  const { stdout } = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const file of stdout.split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file));
  }
}

export async function fromTarball(source) {
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
  const { stdout } = await run('npm', ['pack', '--silent'], { cwd: source });
  return join(source, stdout.trim().split('\n').at(-1));
}

export async function install() {
  const parent = temporaryFolder();
  const [source, folder] = [join(parent, 'source'), join(parent, 'app')];
  await copySource(source);
  const spec = await fromTarball(source);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  await run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', spec], { cwd: folder });
  return { folder, spec, remove: () => rmSync(parent, { recursive: true }) };
}

/** Prints `2 1 0 null` where `createTokens` is in scope. */
export const THREE_TRIES = `(async () => {
  const tokens = createTokens();
  const { id } = await tokens.until('1h').tries(3);
  const left = [];
  for (let guest = 0; guest < 4; guest++) left.push(String((await tokens.consume(id))?.tries ?? null));
  console.log(left.join(' '));
})()`;
