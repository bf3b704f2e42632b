// The OAuth endpoint of docs/guides/logins-and-api-keys.md, driven by oauth4webapi.

import * as oauth from 'oauth4webapi';
import { expect, test } from 'vitest';
import { listen } from '../support/frameworks.js';
import { runGuide } from '../support/guides.js';
import { errorOf } from '../support/observe.js';
import { formBody, servedTokens } from '../support/requests.js';

const SECRET = 'a secret: with+marks&more%';
const CLIENTS = new Map([
  ['the server', SECRET],
  ['phone', undefined],
]);
const ON_LOOPBACK = { [oauth.allowInsecureRequests]: true };

async function setUp(clientId = 'the server', scope = ['posts:read', 'posts:write']) {
  const { tokens, travel, outage } = servedTokens();
  const isClient = async (id, secret) => CLIENTS.has(id) && CLIENTS.get(id) === secret;
  const { app, approve } = await runGuide('logins-and-api-keys', {
    tokens,
    isClient,
    APP_ORIGIN: 'https://app.example.com',
  });
  const server = await listen(app);
  const issuer = { issuer: server.origin, token_endpoint: `${server.origin}/oauth/token` };

  async function refresh({ refresh_token }, { id = clientId, by = oauth.ClientSecretBasic(SECRET), ...more } = {}) {
    const [client, options] = [{ client_id: id }, { ...ON_LOOPBACK, additionalParameters: more }];
    const response = await oauth.refreshTokenGrantRequest(issuer, client, by, refresh_token, options);
    expect([response.headers.get('cache-control'), response.headers.get('pragma')]).toEqual(['no-store', 'no-cache']);
    return oauth.processRefreshTokenResponse(issuer, client, response);
  }
  const read = ({ access_token }) =>
    oauth.protectedResourceRequest(access_token, 'GET', new URL('/posts', server.origin), undefined, null, ON_LOOPBACK);

  const first = await approve('user:1', clientId, scope);
  travel('11m');
  return { server, first, refresh, read, travel, outage };
}

test.each([
  ['a secret in Basic', 'the server', oauth.ClientSecretBasic(SECRET)],
  ['a secret in the body', 'the server', oauth.ClientSecretPost(SECRET)],
  ['no secret', 'phone', oauth.None()],
])('a client with %s is told that its token has expired, refreshes, and goes on', async (_, id, by) => {
  const { first, refresh, read } = await setUp(id);
  const { cause: challenges } = await errorOf(() => read(first));

  const next = await refresh(first, { by });

  expect(challenges).toMatchObject([{ scheme: 'bearer', parameters: { error: 'invalid_token' } }]);
  expect(next).toMatchObject({ token_type: 'bearer', expires_in: 600, scope: 'posts:read posts:write' });
  expect(await (await read(next)).json()).toEqual({ reader: 'user:1' });
});

test('a retry is told how long its access token has left, and a late one gets a fresh pair', async () => {
  const { first, refresh, read, travel } = await setUp();
  const lost = await refresh(first);

  travel('4s');
  expect(await refresh(first)).toEqual({ ...lost, expires_in: 596 });
  travel('1m');
  expect((await read(await refresh(first))).status).toBe(200);
  await expect(refresh(lost)).rejects.toMatchObject({ status: 400, error: 'invalid_grant' });
});

test("another client's token, an access token and a wider scope are refused, and cost nothing", async () => {
  const { first, refresh } = await setUp();

  await expect(refresh(first, { id: 'phone', by: oauth.None() })).rejects.toMatchObject({ error: 'invalid_grant' });
  await expect(refresh({ refresh_token: first.access_token })).rejects.toMatchObject({ error: 'invalid_grant' });
  await expect(refresh(first, { scope: 'posts:read admin' })).rejects.toMatchObject({ error: 'invalid_scope' });
  expect((await refresh(first, { scope: 'posts:read' })).scope).toBe('posts:read posts:write');
});

test('a wrong or missing secret is a 401 with a challenge', async () => {
  const { first, refresh } = await setUp();

  for (const by of [oauth.ClientSecretBasic('wrong'), oauth.None()]) {
    await expect(refresh(first, { by })).rejects.toMatchObject({ status: 401, cause: [{ scheme: 'basic' }] });
  }
});

test('a missing ability is insufficient_scope', async () => {
  const { first, refresh, read } = await setUp('the server', []);

  await expect(read(await refresh(first))).rejects.toMatchObject({
    status: 403,
    cause: [{ parameters: { error: 'insufficient_scope', scope: 'posts:read' } }],
  });
});

test('an outage is a 503, and the token is good afterwards', async () => {
  const { first, refresh, outage } = await setUp();

  outage.on = true;
  expect((await errorOf(() => refresh(first))).cause.status).toBe(503);
  outage.on = false;
  await refresh(first);
});

test.each([
  ['', 'invalid_request'],
  ['grant_type=refresh_token&refresh_token=', 'invalid_request'],
  ['grant_type=refresh_token&refresh_token=a&refresh_token=b', 'invalid_request'],
  ['grant_type=password', 'unsupported_grant_type'],
])('the request "%s" is a 400 with %s', async (fields, error) => {
  const response = await (await setUp()).server.post('/oauth/token', formBody(`client_id=phone&${fields}`));

  expect([response.status, await response.json()]).toEqual([400, { error }]);
});
