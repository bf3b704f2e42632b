// The code in the manual, so that tests run the very text that readers copy.

import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { ROOT } from './processes.js';

/** A page's blocks that are marked just `ts`, each with the line that it starts on. */
export function samplesOf(page) {
  const text = readFileSync(join(ROOT, page), 'utf8');
  return [...text.matchAll(/^```ts\n(.*?)^```$/gms)].map((match) => ({
    line: text.slice(0, match.index).split('\n').length,
    code: match[1],
  }));
}

/** The samples as one module, each on the lines that it has in its page. */
export function asModule(samples) {
  return samples.reduce((text, { line, code }) => text + '\n'.repeat(line + 1 - text.split('\n').length) + code, '');
}

/**
 * Runs the samples of `docs/guides/<name>.md` as one module, anew for this test, and returns its exports.
 * `globals` supplies what the guide only declares, such as the app's own `sendMail`.
 */
export const runGuide = (name, globals) => runSamples(samplesOf(`docs/guides/${name}.md`), globals);

/** The same for any samples. */
export async function runSamples(samples, globals = {}) {
  mkdirSync(join(ROOT, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, '.cache', 'guide-'));
  writeFileSync(join(folder, 'guide.ts'), asModule(samples));
  for (const [key, value] of Object.entries(globals)) vi.stubGlobal(key, value);
  onTestFinished(() => {
    vi.unstubAllGlobals();
    rmSync(folder, { recursive: true });
  });
  return import(join(folder, 'guide.ts'));
}
