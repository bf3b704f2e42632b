import { afterAll, beforeAll, expect, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { startMariadb } from '../support/mariadb-server.js';
import { installStack } from '../support/stacks.js';

let stack;
beforeAll(async () => {
  stack = await installStack('test/stacks/keyv-sql');
});
afterAll(() => stack?.remove());

async function expectToPass(file, env) {
  const { stdout } = await stack.exec(process.execPath, ['--test-reporter=tap', file], env).catch((error) => {
    throw new Error(`${file} failed:\n${error.stdout}${error.stderr}`);
  });
  expect(Number(/^# pass (\d+)/m.exec(stdout)[1])).toBeGreaterThan(30);
}

test('@keyv/sqlite passes the conformance suite, and is pruned whole', async () => {
  const quickly = { npm_config_build_from_source: 'true', CFLAGS: '-O0', CXXFLAGS: '-O0' };
  await stack.exec('npm', ['rebuild', 'sqlite3', '--ignore-scripts=false'], quickly);
  await expectToPass('sqlite.js');
});

test('@keyv/mysql on MariaDB, with a lock on GET_LOCK, passes the conformance suite and is exact across processes', async () => {
  const { url } = await forThisTest(startMariadb());
  await expectToPass('mysql.js', { MYSQL_URL: url });
});
