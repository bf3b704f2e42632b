import { testStore } from 'token-action/testing';
import { test } from 'vitest';
import { ALL_BACKENDS, describeEach } from '../support/backends.js';

describeEach(ALL_BACKENDS, (backend, name) => {
  const makeBrokenStore = name === 'memory' ? undefined : () => backend.makeBrokenStore();
  testStore(() => backend.store, test, { makeBrokenStore });
});
