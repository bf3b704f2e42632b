// Bundles the Workers and serves them from one runtime, on the port and with the Redis URL that it is given.
// The header `worker` picks one.

import { buildSync } from 'esbuild';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';

const [port, REDIS_URL] = process.argv.slice(2);

function worker(name, file, bindings) {
  const { outputFiles } = buildSync({
    entryPoints: [file],
    bundle: true,
    write: false,
    format: 'esm',
    platform: 'node',
    conditions: ['workerd', 'worker'],
    external: ['cloudflare:*'],
    // For the CommonJS of ioredis. Wrangler's own bundling does the like.
    banner: { js: "import { createRequire } from 'node:module'; const require = createRequire('/');" },
  });
  return { name, script: outputFiles[0].text, ...bindings };
}

const d1 = (id) => ({ d1Databases: { DB: id } });
const onSqlite = (className) => ({ className, useSQLite: true });

const workers = [
  worker('rules', 'rules.js', {
    ...d1('rules'),
    durableObjects: { RULES: onSqlite('Rules'), KEY_VALUE: { className: 'KeyValueRules' } },
  }),
  worker('d1', 'on-d1.ts', d1('app')),
  worker('d1-twin', 'on-d1.ts', d1('app')),
  worker('object', 'on-durable-object.ts', { durableObjects: { TEAMS: onSqlite('Team') } }),
  worker('redis', 'on-redis.ts', { bindings: { REDIS_URL } }),
];

const router = {
  name: 'router',
  script: "export default { fetch: (request, env) => env[request.headers.get('worker')].fetch(request) };",
  serviceBindings: Object.fromEntries(workers.map(({ name }) => [name, name])),
};
const RUNTIME = { modules: true, compatibilityDate: '2026-12-01', compatibilityFlags: ['nodejs_compat'] };

const options = convertV4MiniflareOptions({
  cf: false,
  host: '127.0.0.1',
  port: Number(port),
  workers: [router, ...workers].map((each) => ({ ...RUNTIME, ...each })),
});
await new Miniflare({ ...options, enableDevRegistry: false }).ready;
console.log('The Workers are ready.');
