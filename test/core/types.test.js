import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { typeErrors } from '../support/typescript.js';

test('types carry the payload to token.payload, read-only', async () => {
  expect(await typeErrors({ 'types.ts': readFileSync(new URL('types.ts', import.meta.url)) })).toBe('');
});
