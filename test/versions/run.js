// The conformance suite on the oldest and newest servers that the manual names. Needs a build, and micromamba.

import assert from 'node:assert/strict';
import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { Redis } from 'ioredis';
import { postgresStore } from 'token-action/stores/postgres';
import { redisStore } from 'token-action/stores/redis';
import { testStore } from 'token-action/testing';
import { quietPool, startPostgres } from '../support/postgres-server.js';
import { run, temporaryFolder } from '../support/processes.js';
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

/** Packages of conda-forge. */
const SERVERS = [
  ['redis-server', '6.2', onRedis],
  ['redis-server', '8.8', onRedis],
  ['valkey-server', '9.1', onRedis],
  ['postgresql', '13', onPostgres],
  ['postgresql', '18', onPostgres],
];

const folder = temporaryFolder();
// Postgres may run as another user.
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
  });
}
