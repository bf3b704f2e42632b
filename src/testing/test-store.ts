import { randomUUID } from 'node:crypto';
import { expectFunction, expectOptions } from '../checks/arguments.js';
import { createTokens, type Store, toMilliseconds } from '../index.js';
import type { Rules, TestContext } from './conformance/context.js';
import { FAILURES, OUTAGE } from './conformance/failures.js';
import { FINDING } from './conformance/finding.js';
import { KEEPING } from './conformance/keeping.js';
import { OPTIONAL } from './conformance/managing.js';
import { REFUNDING } from './conformance/refunding.js';
import { SPENDING } from './conformance/spending.js';

type MakeStore = () => Store | PromiseLike<Store>;

export interface TestStoreOptions {
  /** Makes the same store on a backend that fails or never answers. It adds the rule that an outage is an error. */
  makeBrokenStore?: MakeStore | undefined;
}

function contextOn(store: Store, timeout: string): TestContext {
  // Far from the backend's own time, so that a store which goes by that fails.
  let now = Date.UTC(2021, 0, 1);
  const options = { store, timeout, prefix: `test-${randomUUID()}`, secret: null, clock: () => now, until: '1h' };
  return {
    store,
    options,
    tokens: createTokens(options),
    travel(duration) {
      now += toMilliseconds(duration);
    },
  };
}

/**
 * Registers the suite that every built-in store passes. Each test works under a prefix of its own, so `makeStore`
 * may return the same store every time, and nothing is flushed.
 *
 * @example
 * import { test } from 'node:test';
 * testStore(() => myStore(client), test);
 */
export function testStore(
  makeStore: MakeStore,
  test: (name: string, body: () => Promise<void>) => unknown,
  options: TestStoreOptions = {},
): void {
  expectFunction(makeStore, 'makeStore');
  expectFunction(test, "test, your runner's function that registers one,");
  expectOptions(options, ['makeBrokenStore'], 'testStore()');

  const register = (rules: Rules, make: MakeStore, timeout: string): void => {
    for (const [name, rule] of Object.entries(rules)) test(name, async () => rule(contextOn(await make(), timeout)));
  };
  register({ ...KEEPING, ...SPENDING, ...REFUNDING, ...FINDING, ...FAILURES }, makeStore, '30s');
  for (const [operation, rules] of OPTIONAL) {
    for (const [name, rule] of Object.entries(rules)) {
      test(`if it has ${operation}(), ${name}`, async () => {
        const store = await makeStore();
        if (store[operation]) await rule(contextOn(store, '30s'));
      });
    }
  }
  if (options.makeBrokenStore) register(OUTAGE, options.makeBrokenStore, '200ms');
}
