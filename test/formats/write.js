// node test/formats/write.js <folder> writes the fixtures of a new format. Those of a released one are never rewritten.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BACKENDS } from './backends.js';
import { fill, layersOn } from './sample-tokens.js';

const [folder] = process.argv.slice(2);
if (!folder) throw new Error('Name a new folder, such as test/formats/v2.');
mkdirSync(folder);

const held = {};
for (const [file, open] of Object.entries(BACKENDS)) {
  const backend = await open();
  held[file] = await fill(layersOn(backend.store));
  writeFileSync(join(folder, file), await backend.save());
  await backend.close();
}
writeFileSync(join(folder, 'held.json'), `${JSON.stringify(held, null, 2)}\n`);
