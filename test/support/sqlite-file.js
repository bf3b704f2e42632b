import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './processes.js';

/** The URL of a new SQLite file, in the same shape as a server. `stop()` deletes the file. */
export function sqliteFile() {
  const folder = temporaryFolder();
  return { url: `sqlite:${join(folder, 'tokens.db')}`, stop: () => rmSync(folder, { recursive: true }) };
}
