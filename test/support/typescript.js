import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run } from './processes.js';

export const program = (name) => join(ROOT, 'node_modules', '.bin', name);

const STRICT = {
  target: 'es2023',
  module: 'nodenext',
  types: ['node'],
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  moduleDetection: 'force',
};

/**
 * Type-checks `{ name: text }` as a user's strict project, and returns the compiler's complaints.
 * The files lie under `parent`, and import what can be imported from there.
 */
export async function typeErrors(files, { parent = join(ROOT, '.cache'), ...options } = {}) {
  mkdirSync(parent, { recursive: true });
  const folder = mkdtempSync(join(parent, 'types-'));
  const config = JSON.stringify({ compilerOptions: { ...STRICT, ...options }, files: Object.keys(files) });
  for (const [name, text] of Object.entries({ ...files, 'tsconfig.json': config })) {
    writeFileSync(join(folder, name), text);
  }
  try {
    await run(program('tsc'), ['--pretty', 'false'], { cwd: folder });
    return '';
  } catch (error) {
    return error.stdout || error.message;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
