// Busy tokens on D1, in Cloudflare's own runtime. Each call of an app is a request of its own to the Worker.

import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { remoteApp } from '../support/busy/app.js';
import { testBusyTokens } from '../support/busy/rules.js';
import { openApps } from '../support/busy/sale.js';
import { dumpTables, SQLITE_TABLES } from '../support/busy/sites.js';
import { freePort, ROOT, startDaemon } from '../support/processes.js';
import { installStack, STACK_ENV } from '../support/stacks.js';

async function d1Site() {
  const { folder, remove } = await installStack('test/stacks/workers');
  for (const path of ['stacks/busy-tokens-on-d1', 'support']) {
    cpSync(join(ROOT, 'test', path), join(folder, 'test', path), { recursive: true });
  }
  const port = await freePort();
  const args = ['test/stacks/busy-tokens-on-d1/serve.js', String(port)];
  const options = { cwd: folder, env: STACK_ENV };
  const runtime = await startDaemon(join(folder, 'node_modules/.bin/node'), args, /Worker is ready/, options);

  async function ask(path, value = null) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method: 'POST', body: JSON.stringify(value) });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  }
  return {
    async open(settings) {
      const app = await remoteApp((message) => ask('/app', message), settings);
      return { app, stop: () => app.close() };
    },
    dump: (prefix) => dumpTables((text) => ask('/rows', text), SQLITE_TABLES, prefix),
    queries: () => ask('/queries'),
    stop: () => runtime.kill('SIGTERM').then(remove),
  };
}

// Calls on D1 share no queries, and on two cores Miniflare serves only about 400 requests of one query a second.
// A larger crowd would measure that limit instead of the conflicts between callers.
const siteOf = testBusyTokens(d1Site, {
  perSecond: 60,
  distant: { callers: 30, latency: 100 },
  holds: 1200,
  actors: 1000,
  lapsedHolds: 1000,
});

// D1's free plan allows 50 queries in one request.
test('createMany() makes 300 tokens in a few queries', async () => {
  const [app] = await openApps(siteOf(), [0]);
  const before = await siteOf().queries();

  const ids = await app.createMany(300);

  expect((await siteOf().queries()) - before).toBeLessThanOrEqual(10);
  expect(new Set(ids).size).toBe(300);
  for (const id of [ids[0], ids.at(-1)]) expect(await app.buy('anonymous', id)).toBe('granted');
});
