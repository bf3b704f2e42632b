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
    projects: [
      {
        test: {
          ...shared,
          name: 'quick',
          include: ['test/**/*.test.js'],
          exclude: [...LONG, 'test/stacks/**', '**/node_modules/**'],
          testTimeout: 60_000,
          // Tests spend much of their time waiting for servers, so the default, which leaves a core idle, is too few.
          maxWorkers: Math.min(availableParallelism() + 1, 8),
        },
      },
      {
        test: {
          ...shared,
          name: 'faults',
          include: LONG,
          testTimeout: 300_000,
          maxWorkers: ONE_PER_CORE,
          sequence: { groupOrder: 1 },
        },
      },
      {
        test: {
          ...shared,
          name: 'stacks',
          include: ['test/stacks/*.test.js'],
          globalSetup: 'test/support/pack-once.js',
          testTimeout: 300_000,
          hookTimeout: 900_000,
          maxWorkers: ONE_PER_CORE,
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
});
