import { once } from 'node:events';
import { connect } from 'node:http2';
import Fastify from 'fastify';
import { bindToken, consumeToken } from 'token-action/fastify';
import { expect, onTestFinished, test, vi } from 'vitest';
import { listen } from '../support/frameworks.js';
import { catchWarnings } from '../support/observe.js';
import { jsonOf, servedTokens, statusOf } from '../support/requests.js';

async function setUp(define, options) {
  const served = servedTokens();
  const server = Fastify(options);
  define(server, served.tokens);
  await server.ready();
  const token = await served.tokens.with('hello');
  return { server, app: await listen(server.server), token, left: () => served.triesOf(token) };
}

const conflict = async (_request, reply) => reply.code(409).send('taken');

test('bindToken as a hook binds the routes that have its parameter, and leaves the others', async () => {
  const { app, token } = await setUp((server, tokens) => {
    server.addHook('preHandler', bindToken(tokens, { key: 'invitation' }));
    server.get('/rsvp/:invitation', async (request) => [request.token.payload]).get('/about', async () => ['about']);
  });

  expect([await jsonOf(app(`/rsvp/${token}`)), await jsonOf(app('/about'))]).toEqual([['hello'], ['about']]);
  expect(await statusOf(app('/rsvp/unknown'))).toBe(404);
});

test('bindToken never runs its own handler without a token', async () => {
  const warnings = catchWarnings();
  const show = async (request) => [request.token?.payload];
  const { app, token } = await setUp((server, tokens) => {
    server.get('/right/:token', bindToken(tokens, show)).get('/wrong/:id', bindToken(tokens, show));
  });

  expect([await jsonOf(app(`/right/${token}`)), await statusOf(app(`/wrong/${token}`))]).toEqual([['hello'], 404]);
  expect(warnings).toEqual([expect.stringContaining("{ key: 'id' }")]);
});

test.each([
  ['returns', async (request) => [request.token.payload], 200, 0],
  ['sends later', (_request, reply) => void setImmediate(() => reply.send('done')), 200, 0],
  ['answers 409', conflict, 409, 1],
  ['rejects', () => Promise.reject(new Error('No.')), 500, 1],
  ['answers 409 on a hijacked reply', (_request, reply) => void reply.hijack().raw.writeHead(409).end(), 409, 1],
])('a handler that %s does the same behind a hook and given last', async (_, handler, status, tries) => {
  for (const route of [
    (tokens) => ({ preHandler: consumeToken(tokens), handler }),
    (tokens) => consumeToken(tokens, handler),
  ]) {
    const { app, token, left } = await setUp((server, tokens) => server.post('/:token', route(tokens)));

    expect([await statusOf(app.post(`/${token}`)), await left()]).toEqual([status, tries]);
  }
});

test('a slow onSend hook does not let a refused request reach the handler', async () => {
  const handler = vi.fn(async () => 'done');
  const { app } = await setUp((server, tokens) => {
    server.addHook('onSend', () => new Promise((resolve) => setImmediate(resolve)));
    server.post('/', { preHandler: consumeToken(tokens) }, handler);
  });

  expect(await statusOf(app.post('/'))).toBe(404);
  expect(handler).not.toHaveBeenCalled();
});

test('inject() sees the refund first too', async () => {
  const { server, token, left } = await setUp((server, tokens) =>
    server.post('/:token', consumeToken(tokens, conflict)),
  );

  const { statusCode, body } = await server.inject({ method: 'POST', url: `/${token}` });

  expect([statusCode, body, await left()]).toEqual([409, 'taken', 1]);
});

test('over HTTP/2 the refund comes before the headers', async () => {
  const define = (server, tokens) => server.post('/:token', { preHandler: consumeToken(tokens) }, conflict);
  const { app, token, left } = await setUp(define, { http2: true });
  const client = connect(app.origin);
  onTestFinished(() => client.destroy());

  const stream = client.request({ ':method': 'POST', ':path': `/${token}` }).end();
  const [headers] = await once(stream, 'response');

  expect([headers[':status'], await left(), String(await stream.toArray())]).toEqual([409, 1, 'taken']);
});
