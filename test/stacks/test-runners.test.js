// A CommonJS project, with Jest, Vitest and TypeScript 5 as they come.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { IMPORTS, THREE_TRIES } from '../support/installed.js';
import { anyPostgres } from '../support/postgres-server.js';
import { anyRedis } from '../support/redis-server.js';
import { installStack } from '../support/stacks.js';

let app;
let postgres;
let redis;
beforeAll(async () => {
  [app, postgres, redis] = await Promise.all([installStack('test/stacks/test-runners'), anyPostgres(), anyRedis()]);
});
afterAll(() => Promise.all([app?.remove(), postgres?.stop(), redis?.stop()]));

const STORES = ['memory', 'sqlite', 'redis', 'postgres'];
const urlOf = (name) =>
  ({ memory: 'memory', sqlite: 'sqlite:tokens.db', redis: redis.url, postgres: postgres.url })[name];

async function output(program, args, env) {
  const path = join(app.folder, 'node_modules/.bin', program);
  const { stdout, stderr } = await app.exec(path, args, env).catch((error) => error);
  return stdout + stderr;
}

test.each(['node', 'jsdom'])('the package and its testing kit work under Jest with %s', async (environment) => {
  expect(await output('jest', ['--env', environment, 'kit.spec'])).toMatch(/^Tests: +\d\d+ passed/m);
});

test.each(STORES)("tokens expire under Vitest's fake timers on %s", async (store) => {
  expect(await output('vitest', ['run', 'vitest.spec'], { STORE: urlOf(store) })).toMatch(/Tests +4 passed/);
});

test.each([
  ['memory', '{}'],
  ['sqlite', '{}'],
  ['redis', '{"doNotFake":["nextTick"]}'],
  ['postgres', '{"doNotFake":["nextTick"]}'],
])("tokens expire under Jest's fake timers on %s, given %s", async (store, FAKING) => {
  expect(await output('jest', ['jest.spec'], { STORE: urlOf(store), FAKING })).toMatch(/^Tests: +4 passed/m);
});

test.each(['redis', 'postgres'])('with nextTick faked too, a call to %s fails and does not hang', async (store) => {
  expect(await output('jest', ['--forceExit', 'next-tick.spec'], { STORE: urlOf(store) })).toMatch(
    /^Tests: +1 passed/m,
  );
});

test.each([
  ['commonjs', 'node10'],
  ['node16', 'node16'],
  ['nodenext', 'nodenext'],
])('TypeScript compiles every entry point to CommonJS with module %s and resolution %s', async (module, resolution) => {
  const entries = IMPORTS.filter((name) => !/express|fastify|hono/.test(name));
  const source = `
    import { createTokens } from 'token-action';
    ${entries.map((name, index) => `export * as entry${index} from '${name}';`).join('\n')}
    // @ts-expect-error The types are there, and are not any.
    void (() => createTokens().tries('three'));
    ${THREE_TRIES}`;
  writeFileSync(join(app.folder, 'app.ts'), source);
  const flags = [
    '--strict',
    '--target',
    'es2022',
    '--types',
    'node',
    '--module',
    module,
    '--moduleResolution',
    resolution,
  ];

  expect(await output('tsc', [...flags, 'app.ts'])).toBe('');
  expect((await app.exec(process.execPath, ['--no-experimental-require-module', 'app.js'])).stdout).toBe(
    '2 1 0 null\n',
  );
});
