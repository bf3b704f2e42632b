// node test/formats/write.js <folder> [commit] writes fixtures with the build of that commit, or else with today's.
// Those of a release are never rewritten.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildRelease, loadFrom } from '../release/build.js';
import { ROOT } from '../support/processes.js';
import { installStack } from '../support/stacks.js';
import { BACKENDS } from './backends.js';
import { ENTRY_POINTS, fill } from './sample-tokens.js';
import { WORKER_BACKENDS } from './workers/backends.js';

const [folder, commit] = process.argv.slice(2);
if (!folder) throw new Error('Name a new folder, such as test/formats/v2.');
mkdirSync(folder);

const release = commit && (await buildRelease(commit));
if (release) process.on('exit', release.stop);
const built = release ? release.folder : ROOT;
const library = await loadFrom(built, ...ENTRY_POINTS);
const stack = await installStack('test/stacks/workers', undefined, built);
process.on('exit', stack.remove);

const held = {};
async function write(file, backend, filling) {
  held[file] = await filling;
  writeFileSync(join(folder, file), await backend.save());
  await backend.close();
}

for (const [file, open] of Object.entries(BACKENDS)) {
  const backend = await open(library);
  await write(file, backend, fill(library, backend.store));
}
for (const [file, open] of Object.entries(WORKER_BACKENDS)) {
  const backend = await open(stack.folder);
  await write(file, backend, backend.ask('fill'));
}
writeFileSync(join(folder, 'held.json'), `${JSON.stringify(held, null, 2)}\n`);
