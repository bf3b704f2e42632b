// With the platform's own Response, whose redirects have headers that cannot be changed.

import { Hono } from 'hono4.0';
import { createAuth, tokenGuard } from 'token-action/auth';
import { consumeToken, requireAuth, validateToken } from 'token-action/hono';
import { expect, test } from 'vitest';
import { servedTokens } from '../support/requests.js';

const redirect = () => Response.redirect('http://127.0.0.1/next', 303);
const summaryOf = ({ status, headers }) => [status, headers.get('location'), headers.get('cache-control')];

test.each([
  ['consumeToken', consumeToken, 0],
  ['validateToken', validateToken, 1],
])('behind %s on Hono 4.0, a handler can answer with Response.redirect()', async (_, middleware, tries) => {
  const { tokens, triesOf } = servedTokens();
  const token = await tokens.create();

  const response = await new Hono()
    .post('/:token', middleware(tokens), redirect)
    .request(`/${token}`, { method: 'POST' });

  expect([...summaryOf(response), await triesOf(token)]).toEqual([303, 'http://127.0.0.1/next', 'no-store', tries]);
});

test('so can onRefused, after other middleware has touched the response', async () => {
  const app = new Hono().use('*', (c, next) => {
    c.res.headers.set('x-own', 'kept');
    return next();
  });

  const response = await app.get('/', validateToken(servedTokens().tokens, { onRefused: redirect })).request('/');

  expect([...summaryOf(response), response.headers.get('x-own')]).toEqual([
    303,
    'http://127.0.0.1/next',
    'no-store',
    'kept',
  ]);
});

test('so can a handler behind a guard that adds a header', async () => {
  const auth = createAuth(servedTokens().tokens);
  const { accessToken } = await auth.issuePair('user:1');
  const app = new Hono().get('/', requireAuth(tokenGuard(auth, { from: 'query', key: 'key' })), redirect);

  expect(summaryOf(await app.request(`/?key=${accessToken}`))).toEqual([303, 'http://127.0.0.1/next', 'private']);
});
