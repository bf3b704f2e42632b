import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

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

export default defineConfig({
  test: {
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
          fileParallelism: false,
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
        },
      },
    ],
  },
});
