import { createAuth, tokenGuard } from 'token-action/auth';
import { describe, expect, test } from 'vitest';
import { FRAMEWORKS } from '../support/frameworks.js';
import { bearer, jsonOf, servedTokens, showToken, statusOf } from '../support/requests.js';

describe.each(FRAMEWORKS)('$name', ({ serve, header }) => {
  function tenants(make = (partition) => partition) {
    const { tokens } = servedTokens();
    return new Map(['acme', 'globex'].map((name) => [name, make(tokens.partition(name, { until: '1h' }))]));
  }

  test.each(['consumeToken', 'validateToken', 'bindToken'])(
    "%s takes each request's tokens from a function",
    async (name) => {
      const all = tenants();
      const app = await serve({ '/:tenant/:token': [[name, (_request, { tenant }) => all.get(tenant)], showToken] });
      const token = await all.get('acme').with('hello');

      expect([await statusOf(app.post(`/globex/${token}`)), await statusOf(app.post(`/nobody/${token}`))]).toEqual([
        404, 404,
      ]);
      expect(await jsonOf(app.post(`/acme/${token}`))).toMatchObject({ payload: 'hello' });
    },
  );

  test('a failure is refunded to the tenant that an async function picked', async () => {
    const all = tenants();
    const pick = async (request) => all.get(header(request, 'x-tenant'));
    const app = await serve({ '/:token': [['consumeToken', pick, {}], () => ({ status: 422 })] });
    const token = await all.get('globex').create();

    expect(await statusOf(app.post(`/${token}`, { headers: { 'x-tenant': 'globex' } }))).toBe(422);
    expect((await all.get('globex').find(token.id)).tries).toBe(1);
  });

  test("a guard takes each request's auth from a function", async () => {
    const all = tenants(createAuth);
    const guard = tokenGuard(async (_request, { tenant }) => all.get(tenant), { type: 'api' });
    const app = await serve({ '/:tenant': [['requireAuth', guard], ({ read }) => ({ json: read('auth').subject })] });
    const key = bearer(await all.get('acme').issue('user:1'));

    expect([await statusOf(app('/globex', key)), await statusOf(app('/nobody', key))]).toEqual([401, 401]);
    expect(await statusOf(app('/acme', key))).toBe(200);
  });

  test('a function that returns something else is an error that says so', async () => {
    const app = await serve({
      '/link': [['validateToken', () => 'acme'], showToken],
      '/api': [['requireAuth', tokenGuard(() => 'acme')], showToken],
    });

    for (const path of ['/link', '/api']) {
      expect((await jsonOf(app(path, bearer('x')))).thrown).toMatch('its function returned a string');
    }
  });
});
