// What a release stored in D1 or in a Durable Object opens, whole, in every later one.

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { dumpsOf } from '../formats/backends.js';
import { testDump } from '../formats/rules.js';
import { WORKER_BACKENDS } from '../formats/workers/backends.js';
import { installStack } from '../support/stacks.js';

let stack;
beforeAll(async () => {
  stack = await installStack('test/stacks/workers');
});
afterAll(() => stack?.remove());

describe.each(dumpsOf(WORKER_BACKENDS))('%s/%s', (_, file, { text, held }) => {
  let backend;
  beforeAll(async () => {
    backend = await WORKER_BACKENDS[file](stack.folder);
    await backend.load(text);
  });
  afterAll(() => backend?.close());

  // Only the names are taken here. The tests themselves run inside the Worker.
  const inWorker = (name) => test(name, async () => expect(await backend.ask('test', { held, name })).toBe('passed'));
  testDump({ test: inWorker, held });
});
