// Serves worker.js on the given port, from a folder where the stack of test/stacks/workers is installed.

import { buildSync } from 'esbuild';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';

const [port, projectModules] = process.argv.slice(2);

const { outputFiles } = buildSync({
  entryPoints: ['formats/workers/worker.js'],
  bundle: true,
  write: false,
  format: 'esm',
  platform: 'node',
  conditions: ['workerd'],
  external: ['cloudflare:*'],
  // For Vitest's matchers.
  nodePaths: [projectModules],
});

const options = convertV4MiniflareOptions({
  cf: false,
  host: '127.0.0.1',
  port: Number(port),
  script: outputFiles[0].text,
  modules: true,
  compatibilityDate: '2026-12-01',
  compatibilityFlags: ['nodejs_compat'],
  d1Databases: { DB: 'formats' },
  durableObjects: { TOKENS: { className: 'Tokens', useSQLite: true } },
});
await new Miniflare({ ...options, enableDevRegistry: false }).ready;
console.log('The Worker is ready.');
