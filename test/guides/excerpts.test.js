// A block marked `file=<path>` is an excerpt of a file that another test builds and runs.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/processes.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const unindented = (text) => text.replace(/^ +/gm, '');

test('every excerpt in the guides matches its file', () => {
  const blocks = readdirSync(join(ROOT, 'docs/guides')).flatMap((page) => [
    ...read(`docs/guides/${page}`).matchAll(/^```\w+ file=(\S+)\n(.*?)^```$/gms),
  ]);

  expect(blocks.length).toBeGreaterThan(10);
  for (const [, path, code] of blocks) expect(unindented(read(path)), path).toContain(unindented(code));
});
