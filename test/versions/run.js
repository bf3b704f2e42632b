// The conformance suite on the oldest and newest servers that the manual names. Needs a build, and micromamba.

import assert from 'node:assert/strict';
import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { Redis } from 'ioredis';
import mysql from 'mysql2/promise';
import { mysqlStore } from 'token-action/stores/mysql';
import { postgresStore } from 'token-action/stores/postgres';
import { redisStore } from 'token-action/stores/redis';
import { testStore } from 'token-action/testing';
import { startMysql } from '../support/mariadb-server.js';
import { quietPool, startPostgres } from '../support/postgres-server.js';
import { ROOT, run, temporaryFolder } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';

async function onRedis(bin, name) {
  const server = await startRedis([], join(bin, name));
  const client = new Redis(server.url);
  const [, version] = new RegExp(`^${name.replace('-server', '')}_version:(\\S+)`, 'm').exec(await client.info());
  return { server, version, store: redisStore(client), close: () => client.disconnect() };
}

async function onPostgres(bin) {
  const server = await startPostgres({ fsync: 'off' }, (name) => join(bin, name));
  const pool = quietPool({ connectionString: server.url });
  const [{ server_version: version }] = (await pool.query('SHOW server_version')).rows;
  return { server, version, store: postgresStore(pool), close: () => pool.end() };
}

async function onMysql(bin) {
  const mysqld = join(bin, 'mysqld');
  const server = await startMysql(mysqld);
  const pool = mysql.createPool(server.url);
  const [[{ version }]] = await pool.query('SELECT VERSION() AS version');
  return { server, version, mysqld, store: mysqlStore(pool), close: () => pool.end() };
}

/** Runs the tests that the long suite runs on MariaDB. */
async function runMysqlTests(mysqld) {
  const args = ['node_modules/vitest/vitest.mjs', 'run', 'test/stores/mysql.slow', 'test/faults/busy-tokens-mysql'];
  await run(process.execPath, args, { cwd: ROOT, env: { ...process.env, TEST_MYSQLD: mysqld } }).catch((error) => {
    assert.fail(`${error.stdout}${error.stderr}`);
  });
}

/** Packages of conda-forge. */
const SERVERS = [
  ['redis-server', '6.2', onRedis],
  ['redis-server', '8.8', onRedis],
  ['valkey-server', '9.1', onRedis],
  ['postgresql', '13', onPostgres],
  ['postgresql', '18', onPostgres],
  ['mysql-server', '8.0', onMysql],
  ['mysql-server', '9.6', onMysql],
];

const folder = temporaryFolder();
// Postgres and MySQL may run as another user.
chmodSync(folder, 0o755);
process.on('exit', () => rmSync(folder, { recursive: true }));

for (const [name, version, start] of SERVERS) {
  describe(`${name} ${version}`, () => {
    let backend;
    before(async () => {
      const prefix = join(folder, `${name}-${version}`);
      const from = ['--override-channels', '--channel', 'conda-forge'];
      await run('micromamba', ['create', '--yes', '--quiet', '--prefix', prefix, ...from, `${name}=${version}`]);
      backend = await start(join(prefix, 'bin'), name);
    });
    after(async () => {
      await backend?.close();
      await backend?.server.stop();
    });

    test('is the version that answers', () => assert.ok(backend.version.startsWith(`${version}.`), backend.version));
    testStore(() => backend.store, test);
    if (name === 'mysql-server' && version === '8.0') {
      test('passes the tests of transactions, races and faults', () => runMysqlTests(backend.mysqld));
    }
  });
}
