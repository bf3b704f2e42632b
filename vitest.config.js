import { defineConfig } from 'vitest/config';

// Tests import the built package by its name, as a user would. Node loads it, so child processes see the same code.
const shared = { server: { deps: { external: [/\/dist\//] } }, hookTimeout: 120_000 };

const LONG = ['test/faults/**/*.test.js', 'test/**/*.slow.test.js'];

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          ...shared,
          name: 'quick',
          include: ['test/**/*.test.js'],
          exclude: [...LONG, '**/node_modules/**'],
          testTimeout: 60_000,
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
    ],
  },
});
