import { testStore } from 'token-action/testing';
import { test } from 'vitest';
import { ALL_BACKENDS, describeEach, MAIN_BACKENDS } from '../support/backends.js';

/** The quick suite runs one client for each kind of store. Further clients and adapters go with the long tests. */
const suiteOf = (name) => (name in MAIN_BACKENDS ? 'quick' : 'slow');

/** Between them, the suites `'quick'` and `'slow'` hold every backend to the rules. */
export function testConformance(suite) {
  const backends = Object.entries(ALL_BACKENDS).filter(([name]) => suiteOf(name) === suite);
  describeEach(Object.fromEntries(backends), (backend, name) => {
    const makeBrokenStore = name === 'memory' ? undefined : () => backend.makeBrokenStore();
    testStore(() => backend.store, test, { makeBrokenStore });
  });
}
