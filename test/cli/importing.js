import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTokens } from 'token-action';
import { expect } from 'vitest';
import { importCodes } from '../../dist/src/cli/commands/import.js';
import { commandLine } from '../support/command-line.js';

export const sample = (name) => join(import.meta.dirname, 'vouchers', name);
export const SALE = ['--about', 'sale'];

/** Returns the row of each code of the sale, without the fields that differ between runs. */
export async function codesIn(tokens) {
  const rows = await tokens.list({ resource: 'sale', ids: true, status: 'all' });
  return Object.fromEntries(
    rows.map((row) => {
      const { handle, createdAt, ...rest } = row;
      return [row.id, rest];
    }),
  );
}

/** Imports in this process, which is faster than spawning. Returns the stored codes, or the error messages. */
export async function imported(content, flags = {}, tokens = createTokens({ store: 'memory' })) {
  const operand = join(commandLine().folder, 'codes.csv');
  writeFileSync(operand, content);
  const output = { progress() {}, bar() {}, counts() {}, note() {} };
  try {
    await importCodes.run({ tokens, operand, output, flags: { about: 'sale', forever: true, ...flags } });
    return codesIn(tokens);
  } catch (error) {
    expect(await codesIn(tokens)).toEqual({});
    return error.faults?.map(({ line, message }) => `${line}: ${message}`).join('\n') ?? error.message;
  }
}

export const each = (codes) =>
  Object.fromEntries(Object.entries(codes).map(([code, fields]) => [code, expect.objectContaining(fields)]));
