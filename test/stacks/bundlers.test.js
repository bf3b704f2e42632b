import { cpSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { asModule, samplesOf } from '../support/guides.js';
import { startMariadb } from '../support/mariadb-server.js';
import { anyPostgres } from '../support/postgres-server.js';
import { ROOT, temporaryFolder } from '../support/processes.js';
import { anyRedis } from '../support/redis-server.js';
import { installStack } from '../support/stacks.js';

const EXACT = '2 1 0 null\n';
const HAS_SQLITE = Boolean(process.getBuiltinModule('node:sqlite'));
const GUIDE = readFileSync(join(ROOT, 'docs/guides/deploying.md'), 'utf8');

let app;
let postgres;
let redis;
let mariadb;
beforeAll(async () => {
  [app, postgres, redis, mariadb] = await Promise.all([
    installStack('test/stacks/bundlers'),
    anyPostgres(),
    anyRedis(),
    startMariadb(),
  ]);
});
afterAll(() => Promise.all([app?.remove(), postgres?.stop(), redis?.stop(), mariadb?.stop()]));

/** Builds, by default into a folder with no node_modules above it, and fails on any warning. */
async function bundle(bundler, entry, folder = temporaryFolder()) {
  onTestFinished(() => rmSync(folder, { recursive: true }));
  expect(await app.exec(process.execPath, ['bundle.js', bundler, entry, folder])).toEqual({ stdout: '', stderr: '' });
  const run = async (store = '') => (await app.exec(process.execPath, [join(folder, 'app.js'), store])).stdout;
  return { folder, run, sqlite: `sqlite:${join(folder, 'tokens.db')}` };
}

/** The same message twice, since the second call must not find a driver that loaded by half. Its lines are the guide's. */
function expectMend(output, lines) {
  const [first, second] = output.split('\n');
  expect(second).toBe(first);
  for (const line of lines) {
    expect(first).toContain(line);
    expect(GUIDE).toContain(line);
  }
}

const FOLLOWING = [
  ['esbuild', 'by-url.js'],
  ['esbuild', 'by-url.cjs'],
  ['esbuild-conditions', 'by-url.cjs'],
  ['esbuild-esm', 'by-url.js'],
  ['vite', 'by-url.js'],
];
const PG_LINES = [
  "import pg from 'pg';",
  'const tokens = createTokens({ store: postgresStore(new pg.Pool({ connectionString, connectionTimeoutMillis: 5000 })) });',
];

describe('a bundle that is moved away from node_modules', () => {
  test.each(FOLLOWING)('works on Postgres, Redis and MariaDB: %s of %s', async (bundler, entry) => {
    const { run } = await bundle(bundler, entry);

    expect([await run(postgres.url), await run(redis.url), await run(mariadb.url)]).toEqual([EXACT, EXACT, EXACT]);
  });

  test("names the banner that esbuild's ES module output needs", async () => {
    const { run } = await bundle('esbuild-esm-bare', 'by-url.js');
    const lines = ["import { createRequire } from 'node:module';", 'const require = createRequire(import.meta.url);'];

    expectMend(await run(postgres.url), lines);
    expectMend(await run(redis.url), lines);
  });

  test('from webpack works on Redis, and names the two lines that Postgres needs', async () => {
    const { run } = await bundle('webpack', 'by-url.js');

    expect(await run(redis.url)).toBe(EXACT);
    expectMend(await run(postgres.url), PG_LINES);
    expect(await (await bundle('webpack', 'own-pool.js')).run(postgres.url)).toBe(EXACT);
  });

  test('from a webpack layer, as Next.js builds, works on Postgres', async () => {
    expect(await (await bundle('webpack-layer', 'by-url.js')).run(postgres.url)).toBe(EXACT);
  });

  test.each(['esbuild', 'vite'])("from %s works on Node's own SQLite, or names two lines", async (bundler) => {
    const { run, sqlite } = await bundle(bundler, 'by-url.js');
    const lines = [
      "import Database from 'libsql';",
      'const tokens = createTokens({ store: sqliteStore(new Database(path)) });',
    ];

    if (HAS_SQLITE) expect(await run(sqlite)).toBe(EXACT);
    else expectMend(await run(sqlite), lines);
  });

  test('works on a native SQLite driver that is shipped beside it', async () => {
    for (const entry of ['by-url.js', 'own-sqlite.js']) {
      const { run, sqlite, folder } = await bundle('esbuild-esm', entry);
      for (const name of ['libsql', '@libsql', '@neon-rs', 'detect-libc']) {
        cpSync(join(app.folder, 'node_modules', name), join(folder, 'node_modules', name), { recursive: true });
      }

      expect(await run(sqlite)).toBe(EXACT);
    }
  });
});

test.each(['esbuild-esm-bare', 'webpack'])('beside node_modules, %s needs no mending', async (bundler) => {
  const { run, sqlite } = await bundle(bundler, 'by-url.js', join(app.folder, 'out'));

  expect([await run(postgres.url), await run(redis.url), await run(sqlite)]).toEqual([EXACT, EXACT, EXACT]);
});

test("the guide's handler admits three guests from a bundle", async () => {
  const code = asModule(samplesOf('docs/guides/deploying.md'));
  const visits = `(async () => {
    const { id } = await invites.with({ team: 420 });
    const visit = () => handler(new Request('http://localhost/?token=' + id, { method: 'POST' }));
    for (let guest = 0; guest < 4; guest++) console.log((await visit()).status);
    await tokens.close();
  })();`;
  writeFileSync(join(app.folder, 'handler.ts'), code + visits);
  const { folder } = await bundle('esbuild', 'handler.ts');
  const { stdout } = await app.exec(process.execPath, [join(folder, 'app.js')], { DATABASE_URL: postgres.url });

  expect(stdout).toBe('200\n200\n200\n404\n');
});

describe('an app with neither pg nor mysql2', () => {
  beforeAll(() => {
    const moves = ['pg', 'mysql2'].map((name) => [
      join(app.folder, 'node_modules', name),
      join(app.folder, `${name}-away`),
    ]);
    for (const [here, away] of moves) renameSync(here, away);
    return () => {
      for (const [here, away] of moves) renameSync(away, here);
    };
  });

  test.each([...FOLLOWING, ['webpack', 'by-url.js']])('builds with no warning: %s of %s', async (bundler, entry) => {
    const { run } = await bundle(bundler, entry);

    expect(await run(redis.url)).toBe(EXACT);
    expectMend(await run(postgres.url), PG_LINES);
    expect(await run(postgres.url)).toMatch(/npm install pg`/);
    expect(await run(mariadb.url)).toMatch(/npm install mysql2`/);
  });
});
