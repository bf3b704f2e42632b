// What a release stored can be copied to another kind of store, and holds to the same rules there.

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { loadFrom } from '../release/build.js';
import { ROOT } from '../support/processes.js';
import { BACKENDS, dumpsOf } from './backends.js';
import { testDump } from './rules.js';
import { ENTRY_POINTS, layersOn, WRITTEN_AT } from './sample-tokens.js';

const library = await loadFrom(ROOT, ...ENTRY_POINTS);

const TARGET_OF = {
  'redis.jsonl': 'postgres.sql',
  'postgres.sql': 'keyv.jsonl',
  'keyv.jsonl': 'sqlite.sql',
  'sqlite.sql': 'redis.jsonl',
};

describe.each(dumpsOf(TARGET_OF))('a copy of %s/%s', (_, file, { text, held }) => {
  let source;
  let target;
  beforeAll(async () => {
    [source, target] = await Promise.all([file, TARGET_OF[file]].map((name) => BACKENDS[name](library)));
    await source.load(text);
  });
  afterAll(() => Promise.all([source?.close(), target?.close()]));

  test('is complete, and leaves the source unchanged', async () => {
    // Redis and Keyv expire keys in real time, and some records have ten seconds left. An earlier clock adds an hour.
    const { tokens } = layersOn(library, source.store, WRITTEN_AT - 3_600_000);
    const before = await source.save();

    const { copied, ...others } = await tokens.copyTo(target.store);

    expect(others).toEqual({ same: 0, different: 0, extra: 0, removed: 0, damaged: 0 });
    expect(await tokens.copyTo(target.store)).toEqual({ ...others, copied: 0, same: copied });
    expect(await source.save()).toBe(before);
  });

  testDump({ test, expect, library, store: () => target.store, held });
});
