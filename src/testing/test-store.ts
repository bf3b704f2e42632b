import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { expectAtMost, expectFunction, expectOptions } from '../checks/arguments.js';
import { createTokens, type Store, toMilliseconds } from '../index.js';
import type { Rules, TestContext } from './conformance/context.js';
import { FAILURES, OUTAGE } from './conformance/failures.js';
import { FINDING } from './conformance/finding.js';
import { KEEPING } from './conformance/keeping.js';
import { OPTIONAL } from './conformance/managing.js';
import { REFUNDING } from './conformance/refunding.js';
import { SPENDING } from './conformance/spending.js';

type MakeStore = () => Store | PromiseLike<Store>;
type Test = (name: string, body: () => Promise<void>) => unknown;

export interface TestStoreOptions {
  /** Makes the same store on a backend that fails or never answers. This adds the test that an outage is an error. */
  makeBrokenStore?: MakeStore | undefined;
  /**
   * The optional operations that the store lacks. Their tests are passed to `test.skip`. This is only needed for a runner
   * that cannot skip a test after it has started, such as Jest.
   */
  lacks?: readonly string[] | undefined;
}

interface Skipping {
  skip(...args: unknown[]): unknown;
}

const canSkip = (value: unknown): value is Skipping => typeof Object(value).skip === 'function';

const OPERATIONS = [...new Set(OPTIONAL.map(([operation]) => operation))];

/** The tests of `listRevoked` cover totals and shared limits, which use every optional operation. */
const neededFor = (operation: keyof Store): (keyof Store)[] => (operation === 'listRevoked' ? OPERATIONS : [operation]);

function expectOptional(lacks: unknown): void {
  if (Array.isArray(lacks) && lacks.every((name) => OPERATIONS.includes(name))) return;
  throw new TypeError(`lacks must be an array of optional operations, from: ${OPERATIONS.join(', ')}.`);
}

function contextOn(store: Store, timeout: string): TestContext {
  // Far from the real time, so that a store which uses the backend's clock fails.
  let now = Date.UTC(2021, 0, 1);
  const lifetimes = { until: '1h', retention: '1 day' };
  const options = { store, timeout, prefix: `test-${randomUUID()}`, secret: null, clock: () => now, ...lifetimes };
  return {
    store,
    options,
    tokens: createTokens(options),
    travel(duration) {
      now += toMilliseconds(duration);
    },
  };
}

/** Registers the tests of the optional operations. The tests of a missing operation are reported as skipped. */
function registerOptional(makeStore: MakeStore, test: Test, lacks: readonly string[]): void {
  const warned = new Set<string>();
  function warnOnce(operation: string): void {
    if (warned.has(operation)) return;
    warned.add(operation);
    process.emitWarning(
      `The store has no ${operation}(), and this runner cannot skip a test that has begun, so those tests pass ` +
        `without running. To have them skipped, give testStore() the option { lacks: ['${operation}'] }.`,
    );
  }

  for (const [operation, rules] of OPTIONAL) {
    for (const [name, rule] of Object.entries(rules)) {
      // The runner's context is read from `arguments`. Jest would treat a declared parameter as a `done` callback,
      // and Vitest would treat it as a list of fixtures.
      async function body(): Promise<void> {
        const running: unknown = arguments[0];
        const store = await makeStore();
        const missing = neededFor(operation).find((needed) => !store[needed]);
        if (!missing) await rule(contextOn(store, '30s'));
        else if (canSkip(running)) running.skip(`The store has no ${missing}().`);
        else warnOnce(missing);
      }
      const title = `if it has ${operation}(), ${name}`;
      if (neededFor(operation).some((needed) => lacks.includes(needed)) && canSkip(test)) test.skip(title, body);
      else test(title, body);
    }
  }

  if (lacks.length === 0) return;
  test('it has none of the operations that it is said to lack', async () => {
    const store = await makeStore();
    const present = lacks.filter((operation) => store[operation as keyof Store]);
    assert.ok(present.length === 0, `The store has ${present.join(', ')}. Take that out of lacks, to have it tested.`);
  });
}

/**
 * Registers the suite that every built-in store passes. Each test uses a separate prefix, so `makeStore`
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
  expectAtMost(arguments, 3, 'testStore()');
  expectFunction(makeStore, 'makeStore');
  expectFunction(test, "test, your runner's function that registers one,");
  expectOptions(options, ['makeBrokenStore', 'lacks'], 'testStore()');
  const { makeBrokenStore, lacks = [] } = options;
  expectOptional(lacks);

  const register = (rules: Rules, make: MakeStore, timeout: string): void => {
    for (const [name, rule] of Object.entries(rules)) test(name, async () => rule(contextOn(await make(), timeout)));
  };
  register({ ...KEEPING, ...SPENDING, ...REFUNDING, ...FINDING, ...FAILURES }, makeStore, '30s');
  registerOptional(makeStore, test, lacks);
  if (makeBrokenStore) register(OUTAGE, makeBrokenStore, '200ms');
}
