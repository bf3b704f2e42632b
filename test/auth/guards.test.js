import { ref } from 'token-action';
import { createAuth, identify, newApiToken, sessionGuard, tableGuard, tokenGuard } from 'token-action/auth';
import { actingAs } from 'token-action/testing';
import { describe, expect, test, vi } from 'vitest';
import { FRAMEWORKS } from '../support/frameworks.js';
import { catchWarnings } from '../support/observe.js';
import { BROWSER, bearer, formBody, jsonBody, jsonOf, servedTokens, statusOf } from '../support/requests.js';

const LARAVEL_TOKEN = 'YHEt7CNf1SBmQs6JbTPf7qMK8FgnynI5SiPmyJELrbAO61heKy0eKuiXrxBJ';
const LARAVEL_DIGEST = '277b302457eeccc1607b024b16f6c50bfaf37d7db028f9bf1daf4add58282a57';

const basic = (password) => ({ headers: { authorization: `Basic ${btoa(`anyone:${password}`)}` } });
const challengeOf = ({ status, headers }) => [status, headers.get('www-authenticate')];
const INVALID = [401, 'Bearer realm="api", error="invalid_token"'];

function showIdentity({ read }) {
  const { guard, subject, user } = read('auth');
  return { json: { guard, subject, user } };
}

function servedAuth(options) {
  const served = servedTokens(options);
  return { ...served, auth: createAuth(served.tokens) };
}

describe.each(FRAMEWORKS)('$name', ({ serve, header }) => {
  async function guarded(guards, ...rest) {
    const app = await serve({ '/': [['requireAuth', ...guards], ...rest, showIdentity] });
    return (init, query = '') => app.post(`/${query}`, init);
  }

  test('Bearer is read in any letter case, with one read of the store', async () => {
    const { auth, calls } = servedAuth();
    const ask = await guarded([tokenGuard(auth)]);
    const { accessToken } = await auth.issuePair('user:1');

    for (const scheme of ['Bearer ', 'bearer ', 'BEARER   ']) {
      calls.length = 0;
      const found = await jsonOf(ask({ headers: { authorization: scheme + accessToken } }));
      expect([found, calls.map(({ name }) => name)]).toEqual([{ guard: 'token', subject: 'user:1' }, ['read']]);
    }
  });

  test('a stranger gets 401 with a challenge, never a redirect, and junk costs no store call', async () => {
    const { auth, calls } = servedAuth();
    const ask = await guarded([tokenGuard(auth)]);

    expect(challengeOf(await ask({ headers: BROWSER }))).toEqual([401, 'Bearer realm="api"']);
    expect(challengeOf(await ask(bearer('junk')))).toEqual(INVALID);
    expect(challengeOf(await ask(bearer('x'.repeat(5000))))).toEqual(INVALID);
    expect(calls).toEqual([]);
  });

  test('an expired or revoked token, or one of another type, is invalid', async () => {
    const { auth, travel } = servedAuth();
    const ask = await guarded([tokenGuard(auth)]);
    const old = await auth.issuePair('user:1');
    travel('10m');
    const ended = await auth.issuePair('user:1');
    await auth.revokeGroup(ended.group);

    for (const token of [old.accessToken, ended.accessToken, old.refreshToken, await auth.issue('user:1')]) {
      expect(challengeOf(await ask(bearer(token)))).toEqual(INVALID);
    }
  });

  test.each([
    ['api', 200],
    ['access', 401],
  ])('an %s token in the query, the body or a Basic password gets %i', async (type, status) => {
    const { auth } = servedAuth();
    const ask = await guarded([tokenGuard(auth, { type })]);
    const token = await auth.issue('client:billing', { type });
    const fields = { [`${type}_token`]: token };
    const requests = [[{}, `?${type}_token=${token}`], [jsonBody(fields)], [formBody(fields)], [basic(token)]];

    for (const request of requests) expect(await statusOf(ask(...request))).toBe(status);
    expect(await statusOf(ask(bearer(token)))).toBe(200);
  });

  test('key and from say where an API token is', async () => {
    const { auth } = servedAuth();
    const ask = await guarded([tokenGuard(auth, { type: 'api', key: 'key', from: ['query'] })]);
    const token = await auth.issue('client:billing');

    expect(await statusOf(ask({}, `?key=${token}`))).toBe(200);
    expect(await statusOf(ask(bearer(token), `?api_token=${token}`))).toBe(401);
  });

  test('an outage is a 503, never a 401', async () => {
    catchWarnings();
    const { auth, outage } = servedAuth();
    const ask = await guarded([tokenGuard(auth), sessionGuard(() => null)]);
    const headers = await actingAs(auth, 'user:1');

    outage.on = true;
    expect(challengeOf(await ask({ headers }))).toEqual([503, null]);
    outage.on = false;
    expect(await statusOf(ask({ headers }))).toBe(200);
  });

  test('a subject that is a model is loaded as user, and a vanished one is a 401', async () => {
    const users = new Map([[1, { name: 'Ann' }]]);
    const { auth } = servedAuth({ models: { user: { load: (id) => users.get(id) } } });
    const ask = await guarded([tokenGuard(auth)]);
    const headers = await actingAs(auth, ref('user', 1));

    expect(await jsonOf(ask({ headers }))).toEqual({ guard: 'token', subject: 'user:1', user: { name: 'Ann' } });
    users.clear();
    expect(challengeOf(await ask({ headers }))).toEqual(INVALID);
  });

  test('a refresh guard hands its token to rotate(), and sees a reuse after the grace', async () => {
    const { auth, travel } = servedAuth();
    const rotate = async ({ read }) => ({ json: await auth.rotate(read('auth').token) });
    const app = await serve({ '/': [['requireAuth', tokenGuard(auth, { type: 'refresh' })], rotate] });
    const refresh = bearer((await auth.issuePair('user:1')).refreshToken);

    const next = await jsonOf(app.post('/', refresh));
    expect(await jsonOf(app.post('/', refresh))).toEqual(next);
    expect(await auth.authenticate(next.accessToken)).toMatchObject({ subject: 'user:1' });

    travel('11s');
    expect(challengeOf(await app.post('/', refresh))).toEqual(INVALID);
    expect(await auth.authenticate(next.accessToken)).toBeNull();
  });

  test.each([
    ['hashed', true, LARAVEL_DIGEST],
    ['plain', false, LARAVEL_TOKEN],
  ])("Laravel's %s api_token column finds its row, and nothing else does", async (_, hash, column) => {
    const find = vi.fn(async (value) => (value === column ? { id: 1 } : null));
    const ask = await guarded([tableGuard({ find, hash, subject: ({ id }) => `user:${id}` })]);

    for (const api_token of ['', ' ', null, 0, true, [], [LARAVEL_TOKEN], { $ne: null }]) {
      expect(await statusOf(ask(jsonBody({ api_token })))).toBe(401);
    }
    for (const query of ['api_token=', `api_token[]=${LARAVEL_TOKEN}`, 'api_token[$ne]=x']) {
      expect(await statusOf(ask({}, `?${query}`))).toBe(401);
    }
    expect(find).not.toHaveBeenCalled();
    expect(await statusOf(ask(bearer(LARAVEL_DIGEST)))).toBe(401);
    for (const request of [[bearer(LARAVEL_TOKEN)], [basic(LARAVEL_TOKEN)], [{}, `?api_token=${LARAVEL_TOKEN}`]]) {
      expect(await jsonOf(ask(...request))).toEqual({ guard: 'table', subject: 'user:1', user: { id: 1 } });
    }
  });

  test('a column that holds the hash from newApiToken() takes its plain token', async () => {
    const { plain, hashed } = newApiToken();
    const ask = await guarded([tableGuard({ hash: true, find: (digest) => digest === hashed && { id: 1 } })]);

    expect([await statusOf(ask(bearer(plain))), await statusOf(ask(bearer(newApiToken().plain)))]).toEqual([200, 401]);
  });

  test.each([
    ['rejects', () => Promise.reject(new Error('The database is away.'))],
    ['rejects with nothing', () => Promise.reject()],
    ['gives an empty list of rows', () => []],
    ['gives a whole query result', () => ({ rows: [] })],
  ])('a find that %s is an error, and neither lets in nor logs out', async (_, find) => {
    const ask = await guarded([tableGuard({ find })]);

    expect(await statusOf(ask(bearer(LARAVEL_TOKEN)))).toBe(500);
  });

  test('the first guard that knows the request decides', async () => {
    const { auth } = servedAuth();
    const ask = await guarded([tokenGuard(auth), sessionGuard((request) => header(request, 'x-user'))]);
    const [token, session] = [await actingAs(auth, 'user:1'), { 'x-user': 'ann' }];

    expect(await jsonOf(ask({ headers: { ...token, ...session } }))).toEqual({ guard: 'token', subject: 'user:1' });
    expect(await jsonOf(ask({ headers: session }))).toEqual({ guard: 'session', user: 'ann' });
    expect(await jsonOf(ask({ headers: { ...session, ...bearer('junk').headers } }))).toMatchObject({ user: 'ann' });
    expect(challengeOf(await ask(bearer('junk')))).toEqual(INVALID);
  });

  test.each([
    [{ all: ['read', 'write'] }, ['read', 'write'], undefined],
    [{ all: ['read', 'write'] }, '*', undefined],
    [{ all: ['read', 'write'] }, ['read'], ['write']],
    [{ any: ['read', 'write'] }, ['write'], undefined],
    [{ any: ['read', 'write'] }, [], ['read', 'write']],
  ])('needing %j, a token with %j misses %j', async (rule, abilities, missing) => {
    const { auth } = servedAuth();
    const ask = await guarded([tokenGuard(auth)], ['requireAbilities', rule]);

    const response = await ask({ headers: await actingAs(auth, 'user:1', { abilities }) });

    const refusal = [403, 'Bearer realm="api", error="insufficient_scope", scope="read write"'];
    expect(challengeOf(response)).toEqual(missing ? refusal : [200, null]);
    expect((await response.json()).missing).toEqual(missing);
  });

  test('a guard that supplies no abilities has none', async () => {
    const needsWrite = ['requireAbilities', { all: ['write'] }];
    const statusWith = async (options) => statusOf((await guarded([sessionGuard(() => 'ann', options)], needsWrite))());

    expect(await statusWith()).toBe(403);
    expect(await statusWith({ abilities: '*' })).toBe(200);
    expect(await statusWith({ abilities: async (user) => (user === 'ann' ? ['write'] : []) })).toBe(200);
  });

  test('an ability stays text in the challenge', async () => {
    const ask = await guarded([sessionGuard(() => 'ann')], ['requireAbilities', { all: ['a "b"\r\n€'] }]);

    expect(challengeOf(await ask())[1]).toContain('scope="a%20%22b%22%0D%0A%E2%82%AC"');
  });

  test('requireAbilities with no requireAuth before it lets nobody in', async () => {
    const app = await serve({ '/': [['requireAbilities', { any: ['read'] }], () => ({})] });

    expect(await statusOf(app('/'))).toBe(401);
  });

  test('identify gives the same answer or null, with no middleware', async () => {
    const { auth } = servedAuth();
    const whoIs = async ({ native }) => ({ json: [(await identify(native, tokenGuard(auth)))?.subject ?? null] });
    const app = await serve({ '/': [whoIs] });

    expect(await jsonOf(app('/', { headers: await actingAs(auth, 'user:1') }))).toEqual(['user:1']);
    expect([await jsonOf(app('/')), await jsonOf(app('/', bearer('junk')))]).toEqual([[null], [null]]);
  });
});
