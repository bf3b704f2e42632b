import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { IMPORTS, install, MANIFEST, THREE_TRIES } from '../support/installed.js';
import { ROOT, run, runNode } from '../support/processes.js';
import { program, typeErrors } from '../support/typescript.js';

let app;
beforeAll(async () => {
  app = await install();
});
afterAll(() => app?.remove());

const node = (args, env) => run(process.execPath, args, { cwd: app.folder, env: { ...process.env, ...env } });

test('it runs through import and through require()', async () => {
  const imported = await runNode(`import { createTokens } from 'token-action'; ${THREE_TRIES}`, { cwd: app.folder });
  const required = await node([
    '--no-experimental-require-module',
    '--eval',
    `const { createTokens } = require('token-action'); ${THREE_TRIES}`,
  ]);

  expect([imported.stdout, required.stdout]).toEqual(['2 1 0 null\n', '2 1 0 null\n']);
});

test.each(['require', 'import'])(
  'entry points load by %s with no framework installed, and load no driver',
  async (load) => {
    const { stdout } = await node([
      '--input-type=module',
      '--eval',
      `const require = (await import('node:module')).createRequire(import.meta.url);
     const sizes = [];
     for (const name of ${JSON.stringify(IMPORTS)}) sizes.push(Object.keys(await ${load}(name)).length);
     const drivers = () => Object.keys(require.cache).filter((path) => /node_modules.(ioredis|keyv)/.test(path));
     const before = drivers();
     require('ioredis');
     console.log(JSON.stringify({ sizes, before, after: drivers() }));`,
    ]);
    const { sizes, before, after } = JSON.parse(stdout);
    const installed = readdirSync(join(app.folder, 'node_modules'));

    expect(installed.filter((name) => name in MANIFEST.peerDependencies)).toEqual([]);
    expect(Math.min(...sizes)).toBeGreaterThan(0);
    expect(before).toEqual([]);
    expect(after).not.toEqual([]);
  },
);

test('the NestJS example asks for the file that npm pack makes', () => {
  const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'examples/nestjs/package.json'), 'utf8'));

  expect(dependencies['token-action']).toBe(`file:../../${basename(app.spec)}`);
});

test('its declarations compile from ESM and CommonJS, with no optional peer installed', async () => {
  const source = IMPORTS.filter((name) => !/express|fastify|hono/.test(name))
    .map((name, index) => `export * as entry${index} from '${name}';`)
    .join('\n');
  const options = { parent: app.folder, skipLibCheck: false, typeRoots: [join(ROOT, 'node_modules/@types')] };

  expect(await typeErrors({ 'app.mts': source, 'app.cts': source }, options)).toBe('');
});

test('what CommonJS makes has the type that ESM expects', async () => {
  const files = {
    'tokens.cts': "import { createTokens } from 'token-action'; export const tokens = createTokens();",
    'app.mts': `import type { Tokens } from 'token-action';
      import { tokens } from './tokens.cjs';
      export const same: Tokens = tokens;
      export const inferred = (await import('token-action')).createTokens().purpose<{ party: number }>('invite');`,
  };
  const options = { parent: app.folder, declaration: true, typeRoots: [join(ROOT, 'node_modules/@types')] };

  expect(await typeErrors(files, options)).toBe('');
});

test('publint passes, and attw under its strict profile', async () => {
  const publint = await run(program('publint'), ['run', app.spec, '--strict'], { cwd: ROOT });
  const attw = await run(program('attw'), [app.spec, '--profile', 'strict', '--format', 'json'], {
    cwd: ROOT,
    maxBuffer: 2 ** 26,
  });

  expect(publint.stdout).toContain('All good');
  expect(attw.stdout).toContain('"packageName": "token-action"');
});

const USERS_TESTS = `
  import { memoryStore } from 'token-action/stores/memory';
  import { fakeTokens, testStore } from 'token-action/testing';

  testStore(memoryStore, test);
  test('an assertion that holds', async () => {
    const tokens = fakeTokens();
    await tokens.until('1h').with({ tags: ['a'], at: new Date(0), seats: new Map([[1, 2]]) });
    tokens.assertCreated({ payload: { tags: ['a'], at: new Date(0), seats: new Map([[1, 2]]) } });
  });
  test('an assertion that fails', () => fakeTokens().assertCreated());`;

const failed = (running) => running.then(() => Promise.reject(new Error('No test failed.')), Object);

test('the testing kit works under node:test', async () => {
  writeFileSync(join(app.folder, 'kit.mjs'), `import { test } from 'node:test';${USERS_TESTS}`);
  const { stdout } = await failed(node(['--test', '--test-reporter=tap', 'kit.mjs']));

  expect(stdout).toMatch(/^# pass \d\d+\n# fail 1$/m);
  expect(stdout).toContain('Expected a token to be created, but none was created.');
});

test("the testing kit works under Jest's ES modules", async () => {
  writeFileSync(join(app.folder, 'kit.test.mjs'), USERS_TESTS);
  const { stderr } = await failed(node(['--experimental-vm-modules', program('jest'), '--no-colors', 'kit.test.mjs']));

  expect(stderr).toMatch(/^Tests: +1 failed, \d\d+ passed/m);
  expect(stderr).toContain('Expected a token to be created, but none was created.');
});
