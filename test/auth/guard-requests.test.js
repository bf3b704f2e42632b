// Where the guards look for a token, what they take for a user, and how they answer by RFC 6750.

import express from 'express';
import { createAuth, identify, sessionGuard, tableGuard, tokenGuard } from 'token-action/auth';
import { requireAbilities, requireAuth, skipSession } from 'token-action/express';
import { requireAuth as wrap } from 'token-action/fetch';
import { actingAs } from 'token-action/testing';
import { describe, expect, test } from 'vitest';
import { FRAMEWORKS, listen } from '../support/frameworks.js';
import { catchWarnings } from '../support/observe.js';
import { BROWSER, bearer, formBody, jsonBody, servedTokens, statusOf } from '../support/requests.js';

describe.each(FRAMEWORKS)('$name', ({ name, serve }) => {
  async function setUp(options, handler = () => ({})) {
    const { tokens, outage } = servedTokens();
    const auth = createAuth(tokens);
    const app = await serve({ '/': [['requireAuth', tokenGuard(auth, { type: 'api', ...options })], handler] });
    return { app, auth, outage, key: await auth.issue('client:billing') };
  }

  test('a cookie is read under its exact name, and only where from asks for it', async () => {
    const { app, key } = await setUp({ from: ['cookie'], key: '__Host-key' });
    const statusWith = (cookie) => statusOf(app('/', { headers: { cookie } }));
    const usual = await setUp();

    for (const cookie of [`a=%; __Host-key=${key}; b=2`, `__Host-key="${key}"`, `__Host-key=%74${key.slice(1)}`]) {
      expect(await statusWith(cookie)).toBe(200);
    }
    for (const cookie of [`x__Host-key=${key}`, `a=1; \xa0__Host-key=${key}`, `__Host-key=${key}; __Host-key=%`]) {
      expect(await statusWith(cookie)).toBe(401);
    }
    expect(await statusOf(app('/', bearer(key)))).toBe(401);
    expect(await statusOf(usual.app('/', { headers: { cookie: `api_token=${usual.key}` } }))).toBe(401);
  });

  test('a key names a header too, which counts before a Bearer token', async () => {
    const { app, key } = await setUp({ from: ['header'], key: 'X-API-Key' });

    expect(await statusOf(app('/', { headers: { 'x-api-key': key, ...bearer('other').headers } }))).toBe(200);
    expect([await statusOf(app('/', bearer(key))), await statusOf(app(`/?X-API-Key=${key}`))]).toEqual([200, 401]);
  });

  test('the answer to a token outside Authorization is private, unless the app says otherwise', async () => {
    const cachingOf = async (pending) => (await pending).headers.get('cache-control');
    const { app, key } = await setUp({ key: 'key' });
    const own = await setUp({}, () => ({ headers: { 'cache-control': 'no-store' } }));

    expect(await cachingOf(app(`/?key=${key}`))).toBe('private');
    expect(await cachingOf(app('/', { headers: { key } }))).toBe('private');
    expect(await cachingOf(app('/', bearer(key)))).toBeNull();
    expect(await cachingOf(own.app(`/?api_token=${own.key}`))).toBe('no-store');
  });

  test('a repeated parameter is an invalid request, which says nothing against the token', async () => {
    const { app, key } = await setUp();
    const twice = `api_token=${key}&api_token=${key}`;

    for (const response of [await app(`/?${twice}`), await app.post('/', formBody(twice))]) {
      expect([response.status, response.headers.get('www-authenticate')]).toEqual([
        400,
        'Bearer realm="api", error="invalid_request"',
      ]);
    }
  });

  test('a 503 is JSON, also for a browser', async () => {
    catchWarnings();
    const { app, outage, key } = await setUp();
    outage.on = true;

    const response = await app(`/?api_token=${key}`, { headers: BROWSER });

    expect([response.status, response.headers.get('retry-after')]).toEqual([503, '5']);
    expect(await response.json()).toMatchObject({ error: 'unavailable' });
  });

  test.runIf(['Hono', 'fetch'].includes(name))("so is the 503 for a guarded handler's outage", async () => {
    catchWarnings();
    const it = await setUp({}, () => {
      it.outage.on = true;
      return it.auth.list('client:billing');
    });

    const response = await it.app(`/?api_token=${it.key}`, { headers: BROWSER });

    expect([response.status, response.headers.get('content-type')]).toEqual([503, expect.stringContaining('json')]);
  });
});

test('identify() does not change whose abilities are checked', async () => {
  const auth = createAuth(servedTokens().tokens);
  const session = sessionGuard(() => 'ann', { abilities: '*' });
  const asking = (req, _res, next) => identify(req, session).then(() => next());
  const deleting = [asking, requireAbilities({ all: ['posts:delete'] }), (_req, res) => res.end()];
  const server = express().get('/', requireAuth(tokenGuard(auth)), deleting);
  const app = await listen(server.get('/unguarded', deleting));
  const headers = await actingAs(auth, 'user:1', { abilities: ['posts:read'] });

  expect([await statusOf(app('/', { headers })), await statusOf(app('/unguarded'))]).toEqual([403, 401]);
});

test('skipSession() sees a token in the header that key names', async () => {
  const sessions = skipSession((_req, res) => res.end('session'), { key: 'x-api-key' });
  const app = await listen(express().use(sessions, (_req, res) => res.end('skipped')));

  expect(await (await app('/', { headers: { 'x-api-key': 'key' } })).text()).toBe('skipped');
  expect(await (await app('/')).text()).toBe('session');
});

test('a body that is too long to search is a 413 only if no later guard knows the request', async () => {
  const byKey = tokenGuard(createAuth(servedTokens().tokens), { type: 'api' });
  const upload = () => new Request('http://127.0.0.1/', { method: 'POST', ...jsonBody({ file: 'x'.repeat(9e6) }) });
  const statusBehind = (...guards) => statusOf(wrap(...guards, () => new Response())(upload()));
  const session = sessionGuard(() => 'ann');

  expect([await statusBehind(byKey), await statusBehind(byKey, session)]).toEqual([413, 200]);
  expect(await identify(upload(), byKey)).toBeNull();
});

const found = (value) => identify(new Request('http://127.0.0.1/', bearer('key')), tableGuard({ find: () => value }));

test.each([
  ['Supabase', { data: null, error: null }],
  ['Supabase, in full', { data: [], error: null, count: null, status: 200, statusText: 'OK' }],
  ['Supabase, failing', { data: null, error: { code: 'PGRST116' } }],
  ['D1', { results: [], success: true, meta: {} }],
  ['a Firestore query', { docs: [], empty: true }],
  ['a Firestore document', { id: 'key', exists: false }],
  ['DynamoDB', { $metadata: {} }],
  ['MongoDB', { value: null, ok: 1 }],
  ['fetch', new Response(null, { status: 404 })],
  ['HGETALL', {}],
  ['a lookup of the app', { user: null }],
])('the whole result from %s does not pass for a user', async (_, result) => {
  await expect(found(result)).rejects.toThrow('needs one user or null');
});

test.each([{ id: 0, data: null, error: null }, { email: 'ann@example.com', data: {} }, 'ann', new (class User {})()])(
  'a user passes whatever its columns are called: %#',
  async (user) => {
    expect((await found(user)).user).toBe(user);
  },
);
