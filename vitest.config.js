import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

// The settings of whoever runs the tests must not point them at a real store.
const env = {
  TOKEN_ACTION_STORE: '',
  TOKEN_ACTION_PREFIX: '',
  TOKEN_ACTION_SECRET: '',
  CANCELLATION_TOKEN_HASH_KEY: '',
};

// Tests import the built package by its name, as a user would. Node loads it, so child processes see the same code.
const shared = { env, server: { deps: { external: [/\/dist\//] } }, hookTimeout: 120_000 };

const LONG = ['test/faults/**/*.test.js', 'test/**/*.slow.test.js'];

/** These tests expect no call to reach the default timeout under a crowd, so no other test may compete for the cores. */
const CROWDS = ['test/*/busy-tokens-*.test.js'];

/**
 * Tests that take seconds where the quick suite's take milliseconds: they start a browser, a pooler, a server with
 * special settings or many processes, or they repeat a scenario many times.
 */
const EXTENDED = [
  'test/auth/{beside-a-tenant,rotation-steps,simulation}.test.js',
  'test/cli/!(commands).test.js',
  'test/codes/interrupted.test.js',
  'test/examples/*.test.js',
  'test/formats/fixtures.test.js',
  'test/http/browser.test.js',
  'test/package/{tarball,two-copies}.test.js',
  'test/request/body-limits.test.js',
  'test/stores/postgres-{contention,deadlines,hosted,pooler,url}.test.js',
  'test/stores/{iterating,model,redis-one-endpoint,redis-url,replacing,sqlite-url,unreadable-drivers}.test.js',
  'test/testing/test-store.test.js',
];

// These tests spend much of their time waiting for servers, so the default, which leaves a core idle, is too few.
const MORE_THAN_CORES = Math.min(availableParallelism() + 1, 8);

// A long test keeps about one core busy, or waits. More of them than cores would only make calls miss their deadlines.
const ONE_PER_CORE = Math.min(availableParallelism(), 4);

/** Files that take minutes. With no earlier run to go by, Vitest would start the small ones last, and run them alone. */
const LONGEST = /faults\/(retention|overload)|stacks\/(keyv-sql|nestjs|nextjs)/;

class LongestFirst extends BaseSequencer {
  async sort(files) {
    const isLong = ({ moduleId }) => Number(LONGEST.test(moduleId));
    return (await super.sort(files)).sort((one, other) => isLong(other) - isLong(one));
  }
}

export default defineConfig({
  test: {
    sequence: { sequencer: LongestFirst },
    globalSetup: 'test/support/shared-postgres.js',
    projects: [
      {
        test: {
          ...shared,
          name: 'quick',
          include: ['test/**/*.test.js'],
          exclude: [...EXTENDED, ...LONG, 'test/stacks/**', '**/node_modules/**'],
          testTimeout: 60_000,
          maxWorkers: MORE_THAN_CORES,
          // Each worker imports the frameworks and drivers once, instead of once for each file. A test that needs a
          // fresh process, such as one for a warning that is given only once, must use runNode() or go in EXTENDED.
          isolate: false,
          setupFiles: 'test/support/restore-globals.js',
        },
      },
      {
        test: {
          ...shared,
          name: 'extended',
          include: EXTENDED,
          exclude: LONG,
          testTimeout: 60_000,
          maxWorkers: MORE_THAN_CORES,
          sequence: { groupOrder: 1 },
        },
      },
      {
        test: {
          ...shared,
          name: 'faults',
          include: LONG,
          exclude: CROWDS,
          testTimeout: 300_000,
          maxWorkers: ONE_PER_CORE,
          sequence: { groupOrder: 2 },
        },
      },
      {
        test: {
          ...shared,
          name: 'stacks',
          include: ['test/stacks/*.test.js'],
          exclude: CROWDS,
          globalSetup: 'test/support/pack-once.js',
          testTimeout: 300_000,
          hookTimeout: 900_000,
          maxWorkers: ONE_PER_CORE,
          sequence: { groupOrder: 3 },
        },
      },
      {
        test: {
          ...shared,
          name: 'crowds',
          include: CROWDS,
          globalSetup: 'test/support/pack-once.js',
          testTimeout: 300_000,
          hookTimeout: 900_000,
          maxWorkers: 1,
          sequence: { groupOrder: 4 },
        },
      },
    ],
  },
});
