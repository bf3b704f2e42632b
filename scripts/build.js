// Builds the package twice: as ES modules in dist, and as CommonJS in dist/cjs.

import './embed-lua.js';
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, posix, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(program, args, cwd) {
  const { status, error } = spawnSync(program, args, { cwd, stdio: 'inherit' });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

function compile(...args) {
  const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin', 'tsc');
  run(process.execPath, [tsc, ...args]);
}

/** A class with private fields is a new type each time it is declared, so both builds share one set of declarations. */
function shareDeclarations({ default: esm, require: cjs }) {
  const path = posix.relative(posix.dirname(esm), cjs);
  if (existsSync(esm)) writeFileSync(esm.replace(/\.js$/, '.d.ts'), `export * from '${path}';\n`);
}

/** tsc moves the require() for an import() into a callback, where a bundler does not see the `try` around it. */
function requireInPlace(file) {
  const built = readFileSync(file, 'utf8');
  const mended = built.replace(/await Promise\.resolve\(\)\.then\(\(\) => __importStar\((require\(.*\))\)\);/, '$1;');
  if (mended === built) throw new Error(`${file} has no import() in the form that this script knows.`);
  writeFileSync(file, mended);
}

function build() {
  rmSync('dist', { recursive: true, force: true });
  compile('--declaration', 'false', '--stripInternal', 'false');
  compile('--project', 'tsconfig.cjs.json');
  writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
  for (const store of ['postgres', 'mysql']) requireInPlace(`dist/cjs/stores/${store}/open.js`);

  const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  for (const entry of Object.values(exports)) if (entry.require) shareDeclarations(entry);
}

/**
 * From a git URL, Bun runs this script inside the app's node_modules, without our dev dependencies. They go into a
 * copy, because here they would hide the app's own framework and drivers.
 */
function buildInCopy(bun) {
  const copy = mkdtempSync(join(tmpdir(), 'token-action-'));
  process.on('exit', () => rmSync(copy, { recursive: true }));
  cpSync('.', copy, { recursive: true, filter: (path) => path !== 'node_modules' });
  run(bun, ['install', '--ignore-scripts'], copy);
  run(process.execPath, ['scripts/build.js'], copy);
  cpSync(join(copy, 'dist'), 'dist', { recursive: true });
}

const { npm_config_user_agent: manager, npm_execpath: program } = process.env;
const needsCopy = manager?.startsWith('bun/') && process.cwd().split(sep).includes('node_modules');
if (needsCopy) buildInCopy(program);
else build();
