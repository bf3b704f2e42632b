#!/usr/bin/env node
import { Output } from './output.js';
import { run } from './run.js';

// Node 22 calls its SQLite experimental, and would say so on every command.
const printers = process.listeners('warning');
process.removeAllListeners('warning').on('warning', (warning) => {
  if (warning.name === 'ExperimentalWarning' && warning.message.startsWith('SQLite')) return;
  for (const print of printers) print(warning);
});

process.exitCode = await run(process.argv.slice(2), new Output(process.stdout, process.stderr));
