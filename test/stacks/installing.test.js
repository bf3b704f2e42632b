// The install commands of the manual, taken from its pages, each with the real package manager in an empty app.

import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { copySource, THREE_TRIES } from '../support/installed.js';
import { anyPostgres } from '../support/postgres-server.js';
import { freePort, ROOT, run, startDaemon, temporaryFolder } from '../support/processes.js';
import { BROWSER } from '../support/requests.js';
import { installStack, STACK_ENV } from '../support/stacks.js';
import { openForm, statusesOf } from './invite-app.js';

const read = (page) => readFileSync(join(ROOT, page), 'utf8');
const commandsIn = (text) => [...text.matchAll(/^\| (.+?) \| `(.+?)` \|/gm)].map(([, name, line]) => [name, line]);
const [FROM_TARBALL, FROM_GIT] = read('docs/installing.md').split('## From the git URL').map(commandsIn);
const [PACK, INSTALL] = /^```sh\n(.*?)\n```$/ms.exec(read('README.md'))[1].split('\n');

/** Each manager's program, how its apps start Node and a command, and the variable that names its registry. */
const MANAGERS = {
  npm: { program: ['npm', 'npm/bin/npm-cli.js'], exec: 'npm exec --no --' },
  pnpm: { program: ['pnpm', 'pnpm/pnpm'], exec: 'pnpm exec' },
  'Yarn 1': { program: ['yarn', 'yarn/bin/yarn.js'], exec: 'yarn run', registry: 'YARN_REGISTRY' },
  'Yarn 4': {
    program: ['yarn', '@yarnpkg/cli-dist/bin/yarn.js'],
    node: 'yarn node',
    exec: 'yarn run',
    registry: 'YARN_NPM_REGISTRY_SERVER',
  },
  Bun: { program: ['bun', 'bun/bin/bun.exe'], node: 'bun --no-install', exec: 'bun run' },
};

const parent = temporaryFolder();
const repository = join(parent, 'token-action.git');
let tools;
let registryUrl;
let packing;
let cloning;
let apps = 0;

beforeAll(async () => {
  tools = await installStack('test/stacks/installing');
  registryUrl = (await run('npm', ['config', 'get', 'registry'])).stdout.trim();
  await copySource(repository);
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], [...author, 'commit', '-m', 'Source']]) {
    await run('git', args, { cwd: repository });
  }
});
afterAll(() => {
  tools?.remove();
  rmSync(parent, { recursive: true });
});

/** An empty app, and a shell in it that has this manager. Only npm's cache is kept from one run to the next. */
function newApp(manager) {
  const { program, registry = 'npm_config_registry' } = MANAGERS[manager];
  const home = join(parent, String(apps++));
  const [folder, bin] = [join(home, 'app'), join(home, 'bin')];
  for (const made of [folder, bin]) mkdirSync(made, { recursive: true });
  symlinkSync(join(tools.folder, 'node_modules', program[1]), join(bin, program[0]));
  const env = {
    ...STACK_ENV,
    // npm 12 refuses Node 20. The others get the Node that runs the tests.
    PATH: bin + delimiter + (manager === 'npm' ? tools.shell : process.env).PATH,
    [registry]: registryUrl,
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
    YARN_ENABLE_TELEMETRY: 'false',
    YARN_GLOBAL_FOLDER: join(home, 'yarn'),
    BUN_INSTALL_CACHE_DIR: join(home, 'bun'),
    XDG_CACHE_HOME: join(home, 'cache'),
    XDG_DATA_HOME: join(home, 'data'),
  };
  async function shell(line) {
    // git ignores the host of a file URL, and Yarn 4 wants one.
    const command = line.replaceAll('<URL>', `file://127.0.0.1${repository}`);
    const { stdout, stderr } = await run('sh', ['-c', command], { cwd: folder, env, maxBuffer: 2 ** 26 }).catch(
      (error) => Promise.reject(new Error(error.message + error.stdout)),
    );
    return { stdout, stderr };
  }
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  return { manager, folder, env, shell };
}

/** Packs once, by the README's line, for all the apps that need the tarball. */
async function appWithTarball(manager) {
  packing ??= (async (packer) => {
    await packer.shell(PACK);
    return packer.folder;
  })(newApp('npm'));
  const app = newApp(manager);
  cpSync(await packing, app.folder, { recursive: true });
  return app;
}

/** One clone, after the README's `npm ci` line, with what that line printed. */
function installedClone() {
  cloning ??= (async (clone) => {
    rmSync(join(clone.folder, 'package.json'));
    await clone.shell('git clone --quiet <URL> .');
    return { ...clone, ...(await clone.shell(/^npm ci .*/m.exec(read('README.md'))[0])) };
  })(newApp('npm'));
  return cloning;
}

async function expectThreeTries({ manager, folder, shell }, store = 'memory') {
  const source = `import { createTokens as create } from 'token-action';
    const opened = create({ store: ${JSON.stringify(store)}, timeout: '60s' });
    const createTokens = () => opened;
    await ${THREE_TRIES};
    await opened.close();`;
  writeFileSync(join(folder, 'main.mjs'), source);
  const { node = 'node', exec } = MANAGERS[manager];

  expect((await shell(`${node} main.mjs`)).stdout).toBe('2 1 0 null\n');
  expect((await shell(`${exec} token-action --help`)).stdout).toContain('consume');
}

test("the page has both ways for each manager, and the README's lines", () => {
  for (const way of [FROM_TARBALL, FROM_GIT]) expect(way.map(([name]) => name)).toEqual(Object.keys(MANAGERS));
  expect(read('docs/installing.md')).toContain(`\n${PACK}\n`);
  expect(INSTALL.replace(/ +#.*/, '')).toBe(FROM_TARBALL[0][1]);
});

test.concurrent.each(FROM_GIT)('%s builds and installs it from a git URL', { timeout: 900_000 }, async (name, line) => {
  const app = newApp(name);
  await app.shell(line);
  await expectThreeTries(app);
});

test.concurrent.each(FROM_TARBALL)('%s installs the tarball', { timeout: 900_000 }, async (name, line) => {
  const app = await appWithTarball(name);
  await app.shell(line);
  await expectThreeTries(app);
});

test.concurrent('in a clone, npm ci prints no warning, and the demo runs', { timeout: 900_000 }, async () => {
  const { stdout, stderr } = await installedClone();

  // A setting in the user's own .npmrc is not ours to mend.
  expect(stderr.match(/^npm warn (?!Unknown (user|global|env) config).*/gm)).toBeNull();
  expect(stdout).toContain('refused (consumed)');
});

test.concurrent.each([
  ['nextjs', '--hostname'],
  ['sveltekit', '--host'],
])('in a clone, the example of the guide to %s admits three of four', { timeout: 900_000 }, async (name, hostFlag) => {
  const [{ folder: cwd, env }, port] = await Promise.all([installedClone(), freePort()]);
  const line = `${read('docs/guides/frameworks.md').match(`cd examples/${name} .*`)[0]} -- ${hostFlag} 127.0.0.1 --port ${port}`;
  const server = await startDaemon('sh', ['-c', line], /ready in/i, { cwd, env, detached: true });
  try {
    const origin = `http://127.0.0.1:${port}`;
    const get = (path, init) => fetch(origin + path, { redirect: 'manual', headers: { origin, ...BROWSER }, ...init });
    const post = (path, init) => get(path, { method: 'POST', ...init });
    const made = await (await openForm({ get, post }, '/'))();
    const rsvp = made.headers.get('location').replace('invite', 'rsvp');

    expect(await statusesOf([1, 2, 3, 4].map(() => post(rsvp)))).toEqual([303, 303, 303, 404]);
  } finally {
    // The whole group, since npm starts the server as a grandchild.
    process.kill(-server.pid, 'SIGKILL');
  }
});

test.each([
  ['npm', 'npm install git+<URL>', 'EALLOWGIT'],
  ['pnpm', 'pnpm add git+<URL>', 'PREPARE_NOT_ALLOWED'],
  ['Yarn 4', 'yarn add token-action@git+<URL>', 'blocked'],
  ['Bun', `bun add git+<URL> && bun --no-install --eval "require('token-action')"`, 'Cannot find'],
])('without its setting, %s fails as the page says', async (name, line, message) => {
  await expect(newApp(name).shell(line)).rejects.toThrow(message);
});

test('it installs beside Hono 5, and works with each driver that the manual says to install', async () => {
  const pages = readdirSync(join(ROOT, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'));
  const lines = new Set(
    pages.flatMap((page) => read(`docs/${page}`).match(/(?<=`)npm install [\w@][\w@/ -]*(?=`)/g) ?? []),
  );
  const [app, postgres] = await Promise.all([appWithTarball('npm'), anyPostgres()]);
  try {
    for (const line of ['npm install hono@5.0.3', INSTALL, ...lines]) await app.shell(line);
    await expectThreeTries(app, postgres.url);
    // On the Node that runs the tests, since a newer one has SQLite built in.
    await expectThreeTries(
      { ...app, shell: (line) => app.shell(line.replace(/^node/, process.execPath)) },
      'sqlite:t.db',
    );
  } finally {
    await postgres.stop();
  }
});
