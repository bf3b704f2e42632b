import { once } from 'node:events';
import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { Hono as OldestHono } from 'hono4.0';
import { createAuth, tokenGuard } from 'token-action/auth';
import { consumeToken, requireAuth } from 'token-action/fetch';
import * as forHono from 'token-action/hono';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ROOT, run } from '../support/processes.js';
import { formBody, jsonBody, jsonOf, multipartBody, servedTokens, statusOf } from '../support/requests.js';
import { FORM, MULTIPART } from './shapes.js';

const LIMIT = 8 * 2 ** 20;
const ENCODINGS = Object.entries({ JSON: jsonBody, 'URL-encoded': formBody, multipart: multipartBody });

const post = (init) => new Request('http://localhost/', { method: 'POST', duplex: 'half', ...init });
const postForm = (body, headers) => post({ body, headers: { 'content-type': FORM, ...headers } });
const passed = () => new Response('passed');

/** A body with no end, and how many chunks of it were asked for. */
function endless(size) {
  const asked = { chunks: 0 };
  const pull = (controller) => {
    asked.chunks++;
    controller.enqueue(Buffer.alloc(size, 'a'));
  };
  return { asked, body: new ReadableStream({ pull }, { highWaterMark: 0 }) };
}

test('no shape of body needs more than a 32 MB heap', async () => {
  const script = ['--max-old-space-size=32', 'test/request/under-heap-cap.js'];
  const { stdout } = await run(process.execPath, script, { cwd: ROOT, timeout: 55_000 });

  expect(JSON.parse(stdout)).toEqual({
    fetch: [404, 413],
    '/link': [404, 413],
    '/read': [404, 413],
    '/api': [401, 413],
  });
});

test.each(ENCODINGS)('a token is found before and after a 5 MB field of a %s body', async (_, encode) => {
  const { tokens } = servedTokens();
  const handle = consumeToken(tokens, async (request) => Response.json((await request.arrayBuffer()).byteLength));
  const [{ id }, photo] = [await tokens.tries(2), 'x'.repeat(5e6)];

  expect(await jsonOf(handle(post(encode({ token: id, photo }))))).toBeGreaterThan(5e6);
  expect(await jsonOf(handle(post(encode({ photo, token: id }))))).toBeGreaterThan(5e6);
});

test('the longest id is found with every byte escaped', async () => {
  const { tokens } = servedTokens();
  const { id } = await tokens.as('€'.repeat(256)).create();

  expect(await statusOf(consumeToken(tokens, passed)(post(formBody({ token: id }))))).toBe(200);
});

test('8 MiB is searched, and one byte more is a 413 that names the limit and costs no try', async () => {
  const { tokens, triesOf } = servedTokens();
  const { id } = await tokens.tries(3);
  const send = (size) => consumeToken(tokens, passed)(postForm(`token=${id}&a=`.padEnd(size, 'x')));

  const [within, past] = [await send(LIMIT), await send(LIMIT + 1)];

  expect([within.status, past.status, await triesOf(id)]).toEqual([200, 413, 2]);
  expect(await past.json()).toEqual({ error: 'too_large', message: expect.stringContaining('larger than 8 MiB') });
});

test.each([
  ['that declares its length is not read', 2 ** 20, { 'content-length': LIMIT + 1 }, '8 MiB', 0],
  ['with no end is read only to the limit', 2 ** 20, {}, '8 MiB', 12],
  ['in chunks of one byte is read only to the limit on chunks', 1, {}, '20000 chunks', 20_010],
])('a body %s', async (_, size, headers, limit, mostChunks) => {
  const { asked, body } = endless(size);

  const response = await consumeToken(servedTokens().tokens, passed)(postForm(body, headers));

  expect([response.status, (await response.json()).message]).toEqual([413, expect.stringContaining(limit)]);
  expect(asked.chunks).toBeLessThanOrEqual(mostChunks);
});

test('20,000 parts are searched, and one more is a 413 that names the limit', async () => {
  const { tokens } = servedTokens();
  const { id } = await tokens.tries(2);
  const part = (name, value) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
  const body = (parts) => `${part('a', '').repeat(parts - 1)}${part('token', id)}--b--`;
  const send = (parts) => consumeToken(tokens, passed)(postForm(body(parts), { 'content-type': MULTIPART }));

  expect(await statusOf(send(20_000))).toBe(200);
  expect(await jsonOf(send(20_001))).toEqual({ error: 'too_large', message: expect.stringContaining('20000 parts') });
});

test('an API guard answers 413 too', async () => {
  const guard = tokenGuard(createAuth(servedTokens().tokens), { type: 'api' });

  expect(await statusOf(requireAuth(guard, passed)(postForm(endless(2 ** 20).body)))).toBe(413);
});

test('a body that breaks off holds no token', async () => {
  const body = new ReadableStream({ pull: (controller) => controller.error(new Error('The client left.')) });

  expect(await statusOf(consumeToken(servedTokens().tokens, passed)(postForm(body)))).toBe(404);
});

test('over a socket, the 413 reaches the client and the server goes on', async () => {
  const { tokens } = servedTokens();
  const app = new Hono().post('/', forHono.consumeToken(tokens), passed);
  const server = serve({ fetch: app.fetch, hostname: '127.0.0.1', port: 0, overrideGlobalObjects: false });
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  const send = (fields) => fetch(`http://127.0.0.1:${server.address().port}`, { method: 'POST', ...formBody(fields) });
  const { id } = await tokens.create();

  expect(await statusOf(send({ token: id, photo: 'x'.repeat(LIMIT) }))).toBe(413);
  expect(await statusOf(send({ token: id }))).toBe(200);
});

describe.each(Object.entries({ Hono, 'Hono 4.0': OldestHono }))('on %s', (_, App) => {
  test.each([
    ['json', jsonBody],
    ['text', jsonBody],
    ['text', formBody],
    ['blob', formBody],
    ['parseBody', formBody],
    ['arrayBuffer', multipartBody],
    ['formData', multipartBody],
  ])('a token is found in a body that c.req.%s() has read', async (method, encode) => {
    const { tokens } = servedTokens();
    const app = new App().post('/', (c, next) => c.req[method]().then(next), forHono.consumeToken(tokens), passed);

    expect(await statusOf(app.fetch(post(encode({ token: (await tokens.create()).id }))))).toBe(200);
  });
});
