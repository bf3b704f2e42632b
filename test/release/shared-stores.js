// The last release and today's code in one process, with the same data in each kind of store.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import KeyvPostgres from '@keyv/postgres';
import KeyvRedis from '@keyv/redis';
import { Cluster, Redis } from 'ioredis';
import { Keyv } from 'keyv';
import Libsql from 'libsql';
import { afterAll, beforeAll, beforeEach, describe } from 'vitest';
import { ENTRY_POINTS as LAYERS_AND_STORES } from '../formats/sample-tokens.js';
import { anyPostgres, quietPool } from '../support/postgres-server.js';
import { ROOT, temporaryFolder } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';
import { startCluster } from '../support/redis-topologies.js';
import { buildRelease, LAST_RELEASE, loadFrom } from './build.js';

export const ENTRY_POINTS = [...LAYERS_AND_STORES, 'token-action/stores/memory'];

export const tokensOn = (library, store, clock) => library.createTokens({ store, until: '7d', timeout: '50s', clock });

const onServer = (start, connect) => async () => {
  const server = await start();
  const { storeOf, close } = connect(server);
  return { storeOf, stop: () => close().then(server.stop) };
};

const onRedis = (client) => ({ storeOf: ({ redisStore }) => redisStore(client), close: () => client.quit() });

const onKeyv = (adapter) => {
  const keyv = new Keyv(adapter);
  return { storeOf: ({ keyvStore }) => keyvStore(keyv), close: async () => keyv.disconnect() };
};

export function sqliteFile() {
  const folder = temporaryFolder();
  const database = new Libsql(join(folder, 'tokens.db'));
  database.exec('PRAGMA synchronous = OFF');
  const stop = () => database.close() && rmSync(folder, { recursive: true });
  return { storeOf: ({ sqliteStore }) => sqliteStore(database), stop, database };
}

const BACKENDS = {
  Redis: onServer(startRedis, ({ url }) => onRedis(new Redis(url))),
  'a Redis Cluster': onServer(startCluster, ({ nodes }) => onRedis(new Cluster(nodes))),
  Postgres: onServer(anyPostgres, ({ url }) => {
    const pool = quietPool({ connectionString: url });
    return { storeOf: ({ postgresStore }) => postgresStore(pool), close: () => pool.end() };
  }),
  SQLite: sqliteFile,
  'Keyv on a Map': () => onKeyv(new Map()),
  'Keyv on Redis': onServer(startRedis, ({ url }) => onKeyv(new KeyvRedis(url))),
  'Keyv on Postgres': onServer(anyPostgres, ({ url }) => onKeyv(new KeyvPostgres({ uri: url }))),
};

/**
 * Declares the tests once for each kind of store. By the time they run, `deploy.release` and `deploy.today` are the
 * tokens of the two versions. Both read the time from `deploy.now`, which moves only when a test changes it.
 */
export function describeSharedStores(declare) {
  let built;
  let libraries;
  beforeAll(async () => {
    built = await buildRelease(LAST_RELEASE);
    libraries = [await built.load(...ENTRY_POINTS), await loadFrom(ROOT, ...ENTRY_POINTS)];
  });
  afterAll(() => built?.stop());

  describe.each(Object.keys(BACKENDS))('on %s', (name) => {
    const deploy = { now: Date.now() };
    let backend;
    beforeAll(async () => {
      backend = await BACKENDS[name]();
      const open = (library) => tokensOn(library, backend.storeOf(library), () => deploy.now);
      [deploy.release, deploy.today] = libraries.map(open);
      // The release makes the tables, as it does in a real deploy.
      await deploy.release.create();
    });
    beforeEach(() => {
      deploy.now = Date.now();
    });
    afterAll(() => backend?.stop?.());
    declare(deploy, name);
  });
}
