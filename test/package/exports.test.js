// Programs are written against these. A line of a snapshot may be added or widened, and never taken away or narrowed.

import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ENTRY_POINTS, IMPORTS } from '../support/installed.js';
import { ROOT } from '../support/processes.js';
import { describeExports } from './declarations.js';

const declarationsOf = ([name, file]) => [name, join(ROOT, file.replace(/\.js$/, '.d.ts'))];
const described = () => describeExports(Object.fromEntries(Object.entries(ENTRY_POINTS).map(declarationsOf)));

test('the exports and their types are those of the snapshot', async () => {
  await expect(described()).toMatchFileSnapshot('exported-types.txt');
});

test('what each entry point exports at run time is that of the snapshot', async () => {
  const lines = [];
  for (const name of IMPORTS)
    lines.push(
      `${name}: ${Object.keys(await import(name))
        .sort()
        .join(', ')}\n`,
    );

  await expect(lines.join('')).toMatchFileSnapshot('exported-values.txt');
});

test.each(IMPORTS)('%s exports the same to require() as to import', async (name) => {
  expect(Object.keys(createRequire(import.meta.url)(name)).sort()).toEqual(Object.keys(await import(name)).sort());
});

test('no public type is any', () => {
  expect(described().match(/.*\bany\b(?!\??:).*/g)).toBeNull();
});
