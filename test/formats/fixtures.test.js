// What a release stored opens, whole, in every later one. test/stacks/formats-on-workers.test.js has Cloudflare's stores.

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { loadFrom } from '../release/build.js';
import { ROOT } from '../support/processes.js';
import { BACKENDS, dumpsOf } from './backends.js';
import { testDump } from './rules.js';
import { ENTRY_POINTS } from './sample-tokens.js';

const library = await loadFrom(ROOT, ...ENTRY_POINTS);

describe.each(dumpsOf(BACKENDS))('%s/%s', (_, file, { text, held }) => {
  let backend;
  beforeAll(async () => {
    backend = await BACKENDS[file](library);
    await backend.load(text);
  });
  afterAll(() => backend?.close());

  testDump({ test, expect, library, store: () => backend.store, held });
});
