// Packs the package once, for all the tests in test/stacks.

import { rmSync } from 'node:fs';
import { copySource, fromTarball } from './installed.js';
import { temporaryFolder } from './processes.js';

export default async function packOnce(project) {
  const source = temporaryFolder();
  await copySource(source);
  project.provide('tarball', await fromTarball(source));
  return () => rmSync(source, { recursive: true });
}
