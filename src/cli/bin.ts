#!/usr/bin/env node
import { Output } from './output.js';
import { run } from './run.js';

// Suppress the warning about experimental SQLite that Node 22 would print on every command.
const printers = process.listeners('warning');
process.removeAllListeners('warning').on('warning', (warning) => {
  if (warning.name === 'ExperimentalWarning' && warning.message.startsWith('SQLite')) return;
  for (const print of printers) print(warning);
});

process.exitCode = await run(process.argv.slice(2), new Output(process.stdout, process.stderr));
