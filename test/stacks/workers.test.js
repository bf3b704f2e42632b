import { join } from 'node:path';
import { testStore } from 'token-action/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { freePort, startDaemon } from '../support/processes.js';
import { anyRedis } from '../support/redis-server.js';
import { installStack, STACK_ENV } from '../support/stacks.js';
import { typeErrors } from '../support/typescript.js';

let stack;
let redis;
let runtime;
let port;
beforeAll(async () => {
  [stack, redis] = await Promise.all([installStack('test/stacks/workers'), anyRedis()]);
  port = await freePort();
  // Miniflare needs a newer Node than this package does, so the stack brings its own.
  const node = join(stack.folder, 'node_modules/.bin/node');
  const options = { cwd: stack.folder, env: STACK_ENV };
  runtime = await startDaemon(node, ['serve.js', String(port), redis.url], /Workers are ready/, options);
});
afterAll(async () => {
  await runtime?.kill('SIGTERM');
  await Promise.all([redis?.stop(), stack?.remove()]);
});

async function ask(worker, path, body, method = 'POST') {
  const response = await fetch(`http://127.0.0.1:${port}${path}`, { method, body, headers: { worker } });
  return { status: response.status, text: await response.text() };
}

const holds = (backend, name) => async () => {
  expect((await ask('rules', '/', JSON.stringify({ backend, name }))).text).toBe('passed');
};

describe.each([
  ['D1', 'DB'],
  ['a Durable Object', 'RULES'],
])('on %s', (_, backend) => {
  // Only the names are taken here. The rules themselves run inside the Worker.
  testStore(Object, (name) => test(name, holds(backend, name)));

  test("hundreds of tokens and the largest payload stay within the platform's limits", holds(backend, 'limits'));
  test('any name is a name, actors go with their token, and lost tables are made again', holds(backend, 'tables'));
  test('a newer schema is an error, and a new store does not check it again', holds(backend, 'version'));
  test('a spend that fails halfway leaves its actor unrecorded', holds(backend, 'atomic'));
  test('a named spend that fails halfway leaves its key free', holds(backend, 'atomicAccount'));
  test("an account with many holds stays within the platform's limits", holds(backend, 'largeAccount'));
  test('logins, codes and hashed ids work on the crypto that Workers have', holds(backend, 'layers'));
  test('the wrong object or option is refused with what to write', holds(backend, 'advice'));

  test('20 orders race to hold 5 tries, and each hold is confirmed once by requests that come twice', async () => {
    const call = async (asked) => (await ask('rules', '/', JSON.stringify({ backend, name: 'race', asked }))).text;
    const id = await call({ method: 'create', options: 5 });
    const orders = Array.from({ length: 20 }, (_, order) => `order-${order}`);
    const each = (keys, method, more) =>
      Promise.all(keys.map((spendKey) => call({ method, id, options: { spendKey, ...more } })));

    const held = await each(orders, 'hold', { until: '10m' });
    expect(held.toSorted()).toEqual([...Array(5).fill('granted'), ...Array(15).fill('held')]);

    const paid = orders.filter((_, order) => held[order] === 'granted');
    const confirmed = await each([...paid, ...paid], 'consumeOrFail');
    expect(confirmed.toSorted()).toEqual([...Array(5).fill('granted'), ...Array(5).fill('repeated')]);
  });
});

test("a refund after the rollback of a Durable Object's transaction gives nothing more", holds('RULES', 'rollback'));
test('a Durable Object without SQLite says how to turn it on', holds('KEY_VALUE', 'keyValue'));

describe('the guide', () => {
  const FILES = ['on-d1.ts', 'on-durable-object.ts', 'on-redis.ts'];

  test("compiles against Cloudflare's own types", async () => {
    const imports = FILES.map((file) => `import '../${file.replace('.ts', '.js')}';`).join('\n');
    const files = { 'all.ts': `/// <reference path="../env.d.ts" />\n${imports}` };
    const options = { parent: stack.folder, lib: ['esnext'], types: ['@cloudflare/workers-types'] };

    expect(await typeErrors(files, options)).toBe('');
  });

  test.each([
    ['D1, from two Workers', ['d1', 'd1-twin'], '/invites'],
    ['a Durable Object', ['object'], '/420/invites'],
    ['Redis', ['redis'], '/invites'],
  ])('on %s, 60 requests race for 3 seats and get 3', async (_, workers, path) => {
    const many = (count, send) =>
      Promise.all(Array.from({ length: count }, (_, index) => send(workers[index % workers.length], `guest ${index}`)));
    const created = await many(10, (worker) => ask(worker, path));
    expect(created).toMatchObject(Array(10).fill({ status: 200 }));

    const answers = await many(60, (worker, name) => ask(worker, created[0].text, name));

    expect(answers.map(({ status }) => status).sort()).toEqual([...Array(3).fill(200), ...Array(57).fill(404)]);
  });

  test.each(['d1', 'redis'])('on %s, opening the link shows a button and takes no seat', async (worker) => {
    const { text: link } = await ask(worker, '/invites');
    for (let visit = 0; visit < 4; visit++) expect((await ask(worker, link, null, 'GET')).text).toContain('<button');

    expect((await ask(worker, link)).text).toContain('See you');
  });

  test("in a Durable Object, a failed insert gives its seat back and undoes no other request's", async () => {
    const { text: link } = await ask('object', '/421/invites');
    const statuses = async (names) =>
      (await Promise.all(names.map((name) => ask('object', link, name)))).map(({ status }) => status).sort();

    expect(await statuses(['ann', 'ann', 'ann', 'bob', 'ann'])).toEqual([200, 200, 500, 500, 500]);
    expect(await statuses(['cyd', 'dee'])).toEqual([200, 404]);
  });
});
