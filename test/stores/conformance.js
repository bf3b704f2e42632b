import { testStore } from 'token-action/testing';
import { test } from 'vitest';
import { ALL_BACKENDS, describeEach } from '../support/backends.js';

/** A second client or adapter for store code that the quick suite already runs. These go with the long tests. */
const SECOND_CLIENTS = /ioredis 5|RESP 3|Keyv 6 on (a slow adapter|Redis)|@keyv\/valkey|Memcached|Keyv 5 on Postgres/;

/** Between them, the suites `'quick'` and `'slow'` hold every backend to the rules. */
export function testConformance(suite) {
  const backends = Object.entries(ALL_BACKENDS).filter(([name]) => SECOND_CLIENTS.test(name) === (suite === 'slow'));
  describeEach(Object.fromEntries(backends), (backend, name) => {
    const makeBrokenStore = name === 'memory' ? undefined : () => backend.makeBrokenStore();
    testStore(() => backend.store, test, { makeBrokenStore });
  });
}
