import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';

const BUNDLING = ['--bundle', '--format=esm', '--platform=node', '--conditions=workerd', '--external:cloudflare:*'];

const options = convertV4MiniflareOptions({
  cf: false,
  host: '127.0.0.1',
  port: Number(process.argv[2]),
  script: execFileSync('node_modules/.bin/esbuild', ['worker.js', ...BUNDLING], {
    encoding: 'utf8',
    maxBuffer: 2 ** 26,
  }),
  modules: true,
  compatibilityDate: '2026-12-01',
  compatibilityFlags: ['nodejs_compat'],
  bindings: { SECRET: randomUUID() },
  d1Databases: { DB: 'codes' },
  durableObjects: { SIGN_INS: { className: 'SignIns', useSQLite: true } },
});
await new Miniflare({ ...options, enableDevRegistry: false }).ready;
console.log('The Worker is ready.');
