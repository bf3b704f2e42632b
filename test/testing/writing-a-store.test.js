// The store in the manual passes the whole suite.

import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { testStore } from 'token-action/testing';
import { afterAll, test } from 'vitest';
import { samplesOf } from '../support/guides.js';
import { ROOT } from '../support/processes.js';

mkdirSync(join(ROOT, '.cache'), { recursive: true });
const folder = mkdtempSync(join(ROOT, '.cache', 'store-'));
afterAll(() => rmSync(folder, { recursive: true }));
writeFileSync(join(folder, 'store.ts'), samplesOf('docs/reference/writing-a-store.md')[0].code);
const { mapStore } = await import(join(folder, 'store.ts'));

testStore(mapStore, test);
