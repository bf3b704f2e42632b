// Serves worker.js on the given port, from a folder where the stack of test/stacks/workers is installed.

import { buildSync } from 'esbuild';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';

const { outputFiles } = buildSync({
  entryPoints: ['test/stacks/busy-tokens-on-d1/worker.js'],
  bundle: true,
  write: false,
  format: 'esm',
  platform: 'node',
  conditions: ['workerd'],
  external: ['cloudflare:*'],
});

const options = convertV4MiniflareOptions({
  cf: false,
  host: '127.0.0.1',
  port: Number(process.argv[2]),
  script: outputFiles[0].text,
  modules: true,
  compatibilityDate: '2026-12-01',
  compatibilityFlags: ['nodejs_compat'],
  d1Databases: { DB: 'busy' },
});
await new Miniflare({ ...options, enableDevRegistry: false }).ready;
console.log('The Worker is ready.');
