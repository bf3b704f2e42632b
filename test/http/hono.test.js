// Served as an app would serve it, with the listener's own Request and Response in place of the global ones.

import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { TokenError } from 'token-action';
import { createAuth, sessionGuard } from 'token-action/auth';
import { bindToken, consumeToken, requireAuth } from 'token-action/hono';
import { describe, expect, test } from 'vitest';
import { listen } from '../support/frameworks.js';
import { formBody, jsonBody, jsonOf, multipartBody, servedTokens, statusOf } from '../support/requests.js';

async function setUp(define) {
  const served = servedTokens();
  const server = new Hono();
  define(server, served.tokens);
  const token = await served.tokens.create();
  return { app: await listen(getRequestListener(server.fetch)), token, left: () => served.triesOf(token) };
}

const throwing = (status) => () => Promise.reject(new HTTPException(status, { res: new Response(null, { status }) }));

const ENDINGS = [
  ['c.redirect()', (c) => c.redirect('/next'), 302, 0],
  ['a Response.redirect(), whose headers are fixed', () => Response.redirect('http://127.0.0.1/next'), 302, 0],
  ['a thrown redirect', throwing(303), 303, 0],
  ['a thrown 422', throwing(422), 422, 1],
  ['c.notFound()', (c) => c.notFound(), 404, 1],
  ['a refusal of the library', () => Promise.reject(new TokenError('expired')), 404, 1],
];

describe.each([
  ["as the route's next argument", (tokens, handler) => [consumeToken(tokens), handler]],
  ['as the second argument', (tokens, handler) => [consumeToken(tokens, handler)]],
  ['as the third argument', (tokens, handler) => [consumeToken(tokens, {}, handler)]],
])('a handler %s', (_, route) => {
  test.each(ENDINGS)(
    '%s answers with the usual headers, and is refunded only as a failure',
    async (_, handler, status, tries) => {
      const { app, token, left } = await setUp((server, tokens) => server.post('/:token', ...route(tokens, handler)));

      const response = await app.post(`/${token}`);

      expect([response.status, response.headers.get('cache-control'), await left()]).toEqual([
        status,
        'no-store',
        tries,
      ]);
    },
  );

  test('sees the token, and does not run for a refused one', async () => {
    const { app, token } = await setUp((server, tokens) =>
      server.post('/:token', ...route(tokens, (c) => c.json(c.var.token.tries))),
    );

    expect([await jsonOf(app.post(`/${token}`)), await statusOf(app.post(`/${token}`))]).toEqual([0, 404]);
  });
});

test.each([
  ['json', jsonBody],
  ['parseBody', formBody],
  ['parseBody', multipartBody],
])('a token is found in a body that c.req.%s() reads before it or after it', async (method, encode) => {
  const readFirst = (c, next) => c.req[method]().then(next);
  const echo = async (c) => c.json(await c.req[method]());
  const { app, token } = await setUp((server, tokens) => {
    server.post('/before', readFirst, consumeToken(tokens), async (c) => c.json(await c.req[method](), 422));
    server.post('/after', consumeToken(tokens), echo);
  });

  for (const path of ['/before', '/after']) {
    expect(await jsonOf(app.post(path, encode({ token: token.id })))).toEqual({ token: token.id });
  }
});

test('of() returns the token of the middleware that it belongs to', async () => {
  const { tokens } = servedTokens();
  const [first, second] = [bindToken(tokens, { key: 'first' }), bindToken(tokens, { key: 'second' })];
  const app = new Hono().get('/:first/:second', first, second, (c) =>
    c.json([first.of(c).payload, second.of(c).payload]),
  );

  const response = await app.request(`/${await tokens.with('a')}/${await tokens.with('b')}`);

  expect(await response.json()).toEqual(['a', 'b']);
});

test('the headers that earlier middleware set stay on a refusal', async () => {
  const { app } = await setUp((server, tokens) => {
    server.use((c, next) => {
      c.header('cache-control', 'private');
      return next();
    });
    server.post('/', consumeToken(tokens));
  });

  const response = await app.post('/');

  expect([response.status, response.headers.get('cache-control')]).toEqual([404, 'private']);
});

test("a refused rotate() behind a guard is a 401, not the error handler's 500", async () => {
  const { app } = await setUp((server, tokens) => {
    server.onError((_error, c) => c.text('Sorry.', 500));
    server.post('/', requireAuth(sessionGuard(() => 'ann')), () => createAuth(tokens).rotate('junk'));
  });

  expect(await statusOf(app.post('/'))).toBe(401);
});
