import { createAuth } from 'token-action/auth';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchBrowser, named, visit } from '../support/browser.js';
import { startRedis } from '../support/redis-server.js';
import { bearer, formBody, jsonOf, statusOf } from '../support/requests.js';
import { installExample, inviteRules, openForm, startApp } from './invite-app.js';

let stack;
let redis;
let app;
let typeErrors;
let minified;

beforeAll(async () => {
  stack = await installExample('sveltekit');
  await stack.exec('npm', ['run', 'build']);
  typeErrors = await stack.exec('npm', ['run', 'check']).then(
    () => '',
    (error) => error.stdout || error.message,
  );
  await stack.exec('npx', ['esbuild', 'minified.js', '--bundle', '--minify', '--platform=node', '--outfile=out.cjs']);
  minified = JSON.parse((await stack.exec('node', ['out.cjs'])).stdout);
  // As it is deployed: SvelteKit itself is in the build, and is not installed.
  await stack.exec('npm', ['prune', '--omit=dev', '--no-audit', '--no-fund']);
  redis = await startRedis();
  app = await startApp(stack.folder, 'build', /Listening on/, redis.url);
});
afterAll(async () => {
  await app?.stop();
  await redis?.stop();
  stack?.remove();
});

const act = (query, init) => app.post(`/ending?${query}`, { ...formBody({}), ...init });
/** As `use:enhance` sends it. */
const enhanced = (query, headers) =>
  act(query, { headers: { accept: 'application/json', 'x-sveltekit-action': 'true', ...headers } });

test("wrapped loads and actions keep SvelteKit's generated types", () => {
  expect(typeErrors).toBe('');
});

test('the home page makes an invite for three', async () => {
  const made = await (await openForm(app, '/'))();

  expect(await (await app.get(made.headers.get('location'))).text()).toContain('Seats left: 3');
});

inviteRules(() => app);

test('bindToken turns a route parameter into its token, and spends nothing', async () => {
  const { id } = await app.tokens.purpose('invite').until('1h').with({ team: 'red' });

  expect(await (await app.get(`/invites/${id}`)).text()).toContain('Join RED');
  expect([await statusOf(app.get('/invites/unknown')), await app.triesOf(id)]).toEqual([404, 1]);
});

describe.each(['wrapped', 'use'])('in the action %s', (action) => {
  test.each([
    ['redirect', 303, 2],
    ['data', 200, 2],
    ['nothing', 200, 2],
    ['fail', 400, 3],
    ['error', 400, 3],
    ['crash', 500, 3],
  ])('%s answers %i and leaves %i of 3 tries', async (how, status, tries) => {
    const id = await app.invite(3);

    expect([await statusOf(act(`/${action}&how=${how}&token=${id}`)), await app.triesOf(id)]).toEqual([status, tries]);
  });

  test('a refusal is a 404, with JavaScript or without', async () => {
    const response = await enhanced(`/${action}&token=unknown`);

    expect(await statusOf(act(`/${action}&token=unknown`))).toBe(404);
    expect([response.status, await response.json()]).toEqual([
      404,
      { type: 'error', error: { message: 'The token is not valid.' } },
    ]);
  });
});

test('fail() costs no try in a minified bundle', () => {
  expect(minified).toEqual({ name: expect.not.stringContaining('ActionFailure'), tries: 3 });
});

test('onRefused can answer with fail(), and finds a token in the form', async () => {
  const id = await app.invite(1);
  const send = (token) => statusOf(act('/told', formBody({ token })));

  expect([await send(id), await send(id), await send('unknown')]).toEqual([200, 410, 404]);
});

test("a form above SvelteKit's own limit is a 413, and not a refusal of its token", async () => {
  const form = formBody({ token: await app.invite(1), note: 'n'.repeat(600_000) });

  expect(await statusOf(act('/told', form))).toBe(413);
});

test('a function of the event picks the tokens', async () => {
  const link = `/query?token=${await app.invite(1)}`;

  expect([await statusOf(app.get(link)), await statusOf(app.get(`${link}&stranger`))]).toEqual([200, 404]);
});

test('onSignedOut can redirect', async () => {
  const query = `/personal&token=${await app.invite(3)}`;
  const asAnn = () => statusOf(act(query, { headers: { cookie: 'user=ann' } }));

  expect([(await act(query)).headers.get('location'), await asAnn(), await asAnn()]).toEqual(['/login', 200, 404]);
});

test('a link from another site opens for a guest whose cookie is SameSite=Strict', async () => {
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const page = await visit(browser, named(app.origin, 'mail.test'));
  await page.context().addCookies([{ name: 'user', value: 'ann', url: app.origin, sameSite: 'Strict' }]);
  await page.setContent(`<a href="${app.origin}/personal?token=${await app.invite(1)}">Open</a>`);
  const statuses = [];
  page.on('response', (response) => response.request().isNavigationRequest() && statuses.push(response.status()));

  await page.getByRole('link').click();
  await page.getByText('Done').waitFor();

  expect(statuses).toEqual([404, 200]);
});

test('a guard answers 401 and 403 in an action', async () => {
  const auth = createAuth(app.tokens);
  const send = async (abilities) => {
    return enhanced('/guarded', bearer(await auth.issue('ann', { type: 'access', abilities })).headers);
  };
  const stranger = await enhanced('/guarded');

  expect([stranger.status, stranger.headers.get('www-authenticate')]).toEqual([401, 'Bearer realm="api"']);
  expect(await statusOf(send(['read']))).toBe(403);
  expect(await jsonOf(send(['write']))).toMatchObject({ type: 'success', data: expect.stringContaining('ann') });
});

test("pages with a token stay out of caches and of Referer, and the app's own header wins", async () => {
  const id = await app.invite(1);
  const headersOf = async (path) => {
    const { headers } = await app.get(path);
    return [headers.get('cache-control'), headers.get('referrer-policy')];
  };

  expect(await headersOf(`/invite/${id}`)).toEqual(['no-store', 'strict-origin']);
  expect(await headersOf(`/query?token=${id}`)).toEqual(['private, max-age=5', 'strict-origin']);
  expect(await headersOf('/')).toEqual([null, null]);
});

test('a load depends on the place that its token came from, so it runs again for another token', async () => {
  const id = await app.invite(1);
  const usesOf = async (path) => (await jsonOf(app.get(path))).nodes.at(-1).uses;

  expect(await usesOf(`/query/__data.json?token=${id}`)).toMatchObject({ url: 1 });
  expect(await usesOf(`/invite/${id}/__data.json`)).toMatchObject({ params: expect.arrayContaining(['token']) });
});

test('an outage is a 503 in a load, an action and an endpoint', async () => {
  const id = await app.invite(1);
  await redis.kill();

  const responses = await Promise.all([
    app.get(`/invite/${id}`),
    app.post(`/invite/${id}`, formBody({})),
    enhanced(`/wrapped&token=${id}`),
    act(`/use&token=${id}`),
    app.post(`/rsvp/${id}`),
  ]);

  for (const { status, headers } of responses) expect([status, headers.get('retry-after')]).toEqual([503, '5']);
});
