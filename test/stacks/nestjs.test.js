import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { times } from '../support/observe.js';
import { eventually, ROOT } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';
import { installStack, STACK_ENV } from '../support/stacks.js';

const nest = (versions) => Object.fromEntries(Object.entries(versions).map(([name, is]) => [`@nestjs/${name}`, is]));

/** How each run changes the example's package.json. */
const VERSIONS = {
  11(manifest) {
    Object.assign(manifest.dependencies, nest({ 'platform-fastify': '11.2.8' }));
  },
  // Without Nest's command line and Jest, which are most of the install.
  12(manifest) {
    const platforms = { 'platform-express': '12.6.3', 'platform-fastify': '12.6.3' };
    Object.assign(manifest.dependencies, nest({ common: '12.7.2', core: '12.7.0', ...platforms }));
    const kept = Object.entries(manifest.devDependencies).filter(([name]) => !/nest|jest|supertest/.test(name));
    manifest.devDependencies = Object.fromEntries(kept);
    manifest.scripts.build = 'tsc --project tsconfig.build.json';
  },
};

/** The example, built with the files of test/stacks/nestjs among its own. */
async function build(change) {
  const app = await installStack('examples/nestjs', change);
  cpSync(join(ROOT, 'test/stacks/nestjs'), join(app.folder, 'src/edges'), { recursive: true });
  await app.exec('npm', ['run', 'build']).catch(({ stdout, stderr }) => Promise.reject(new Error(stdout + stderr)));
  return app;
}

const _read = (path) => readFileSync(join(ROOT, path), 'utf8');

const apps = {};
beforeAll(async () => {
  for (const [major, change] of Object.entries(VERSIONS)) apps[major] = await build(change);
});
afterAll(() => Object.values(apps).map((app) => app.remove()));

test("the example's own tests pass under Nest's default Jest", async () => {
  expect((await apps[11].exec('npm', ['test'])).stderr).toMatch(/^Tests: +2 passed, 2 total/m);
});

test('the example runs as its README says', async () => {
  const env = { ...STACK_ENV, PORT: '0', TOKEN_ACTION_STORE: 'memory' };
  const child = spawn(process.execPath, ['dist/main'], { cwd: apps[11].folder, env });
  onTestFinished(() => child.kill());
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  const [, authorization, url] = await eventually(() => /Authorization: (.*)' (\S+)\n/.exec(output), 'the command');

  const { link } = await (await fetch(url, { method: 'POST', headers: { authorization } })).json();
  expect(await (await fetch(new URL(link, url), { method: 'POST' })).json()).toEqual({ guests: 1, seats: 2 });
});

test('a mistake stops the app at startup, and says what it is', async () => {
  expect(JSON.parse((await apps[11].exec(process.execPath, ['dist/edges/startup.js'])).stdout)).toEqual({
    purpose: expect.stringMatching(/dependencies of the ConsumeToken.*"invte"/s),
    guard: expect.stringContaining('requireAuth() takes guards'),
    routeOption: expect.stringContaining('no option "confrim"'),
    handler: expect.stringContaining('@ConsumeToken() takes options'),
    rootOption: expect.stringContaining('no option "stor"'),
    url: expect.stringContaining('forRoot() takes options'),
    nothing: expect.stringContaining('The result of useFactory'),
    misplaced: expect.stringContaining('Pass purposes to forRootAsync()'),
  });
});

describe.each([11, 12].flatMap((major) => ['express', 'fastify'].map((platform) => [major, platform])))(
  'Nest %i on %s',
  (major, platform) => {
    let redis;
    let child;
    let origin;
    let log = '';
    beforeAll(async () => {
      redis = await startRedis();
      child = fork('dist/edges/serve.js', [platform, redis.url], {
        cwd: apps[major].folder,
        env: STACK_ENV,
        execArgv: [],
        silent: true,
      });
      for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (log += chunk));
      const ended = once(child, 'exit').then(() => [new Error(log)]);
      [origin] = await Promise.race([once(child, 'message'), ended]);
      if (origin instanceof Error) throw origin;
    });
    afterAll(() => {
      child?.kill('SIGKILL');
      return redis?.stop();
    });

    const get = (path, headers) => fetch(origin + path, { headers });
    const post = (path, body = {}, headers = {}) =>
      fetch(origin + path, {
        method: 'POST',
        redirect: 'manual',
        headers: { 'content-type': 'application/json', ...headers },
        body: JSON.stringify(body),
      });
    const bearer = (token) => ({ authorization: `Bearer ${token}` });
    const make = async (abilities) => (await post('/edges/make', { subject: 'user:1', abilities })).json();
    const seats = async (id) => (await (await get(`/seats/${id}`)).json()).seats;

    test('three tries admit three of twenty, and the rest get a 404', async () => {
      const { id } = await make();
      const answers = await times(20, () => post(`/rsvp/${id}`));

      expect(answers.map(({ status }) => status).sort()).toEqual([...Array(3).fill(200), ...Array(17).fill(404)]);
      expect(await (await post('/rsvp/unknown')).json()).toMatchObject({ error: 'not_found' });
    });

    test('@BindToken() reads only its route parameter, and refuses a route that lacks the parameter', async () => {
      const { id } = await make();

      const paths = [`/invites/${id}`, `/invites/unknown?token=${id}`, `/edges/misnamed/${id}?token=${id}`];
      const responses = await Promise.all(paths.map((path) => get(path)));

      expect([responses.map(({ status }) => status), await seats(id)]).toEqual([[200, 404, 404], 3]);
      await eventually(() => log.includes("{ key: 'id' }"), 'the warning');
    });

    test("with confirm, GET and HEAD spend nothing, and the page's form spends", async () => {
      const { id } = await make();
      const url = `${origin}/rsvp/${id}`;
      const page = await fetch(url, { headers: { accept: 'text/html' } });

      expect([page.status, page.headers.get('cache-control')]).toEqual([200, 'no-store']);
      expect(await page.text()).toContain('Count me in');
      expect((await fetch(url, { method: 'HEAD' })).status).toBe(200);
      expect((await post(`/rsvp/${id}`, {}, { 'sec-fetch-site': 'cross-site' })).status).toBe(403);
      expect(await seats(id)).toBe(3);
      expect((await fetch(url, { method: 'POST', body: new URLSearchParams() })).status).toBe(200);
      expect(await seats(id)).toBe(2);
    });

    test.each([
      ['throws', 500, 3],
      ['observable', 410, 3],
      ['pipe', 400, 3],
      ['status', 422, 3],
      ['masked', 200, 3],
      ['redirect', 303, 2],
      ['thrown-redirect', 303, 2],
      ['keeps', 410, 2],
      ['no-refund', 410, 2],
    ])('the route "%s" answers %i and leaves %i tries', async (route, status, left) => {
      const { id } = await make();

      expect([(await post(`/edges/${route}/${id}`)).status, await seats(id)]).toEqual([status, left]);
    });

    test('a spend that lands after a timeout has answered is refunded', async () => {
      const { id } = await make();
      const refunds = async () => (await (await get('/edges/refunds')).json()).refunds;
      const before = await refunds();

      expect((await post(`/edges/slow/${id}`)).status).toBe(500);
      await eventually(async () => (await refunds()) > before, 'the refund');
      expect(await seats(id)).toBe(3);
    });

    test('the decorators take tokens from outside the module, and go on a class', async () => {
      const { id, outside } = await make();
      const spend = async () => (await post('/edges/outside', { token: outside })).status;

      expect([await spend(), await spend()]).toEqual([201, 404]);
      expect(await (await post(`/whole/${id}`)).json()).toEqual({ tries: 2 });
    });

    test('the decorators take a function of the request in place of tokens', async () => {
      const { outside } = await make();
      const spend = async (tenant) => (await post(`/edges/tenant/${tenant}`, { token: outside })).status;

      expect([await spend('other'), await spend('own'), await spend('own')]).toEqual([404, 201, 404]);
    });

    test.runIf(platform === 'express')('a token is found in a form that FileInterceptor has read', async () => {
      const body = new FormData();
      body.set('photo', new Blob(['smile']));
      body.set('token', (await make()).id);

      expect((await fetch(`${origin}/edges/upload`, { method: 'POST', body })).status).toBe(201);
    });

    test('onRefused may throw an HttpException, or answer', async () => {
      expect(await (await get('/edges/gone/unknown')).json()).toMatchObject({ statusCode: 410, message: 'not_found' });
      expect(await (await get('/edges/own-answer/unknown')).text()).toBe('Tea');
    });

    test('the guards answer 401 and 403 with their challenge, or let the request in', async () => {
      const [reader, host] = [await make(['read']), await make(['invites:create'])];
      const invite = async (headers) => {
        const answer = await post('/teams/420/invites', {}, headers);
        return [answer.status, answer.headers.get('www-authenticate'), Object.keys(await answer.json())[0]];
      };

      expect(await invite()).toEqual([401, 'Bearer realm="api"', 'error']);
      expect(await invite(bearer('wrong'))).toEqual([401, expect.stringContaining('invalid_token'), 'error']);
      expect(await invite(bearer(reader.accessToken))).toEqual([403, expect.stringContaining('scope'), 'error']);
      expect(await invite(bearer(host.accessToken))).toEqual([201, null, 'link']);
    });

    test('subject reads who the guard found', async () => {
      const { id, accessToken } = await make();
      const other = await (await post('/edges/make', { subject: 'user:2' })).json();

      expect((await post(`/edges/mine/${id}`, {}, bearer(other.accessToken))).status).toBe(404);
      expect(await (await post(`/edges/mine/${id}`, {}, bearer(accessToken))).json()).toEqual({
        tries: 2,
        subject: 'user:1',
      });
    });

    test("a handler's TokenError is a 404, or a 401 from auth", async () => {
      const { root } = await make();
      const use = async () => (await post(`/edges/use/${root}`)).status;

      expect([await use(), await use()]).toEqual([201, 404]);
      expect((await post('/edges/rotate', { refreshToken: 'wrong' })).status).toBe(401);
    });

    test("the app's own catch-all filter leaves the confirm page alone, and a 401 keeps its challenge", async () => {
      const { id } = await make();
      const refused = await get('/filtered/me');

      expect(await (await get(`/filtered/rsvp/${id}`)).text()).toContain('<form');
      expect([refused.status, await refused.json()]).toEqual([401, { caught: true }]);
      expect(refused.headers.get('www-authenticate')).toBe('Bearer realm="api"');
      expect((await post('/filtered/listed-after')).status).toBe(404);
    });

    test('@CurrentToken() on a route with no token says what is missing', async () => {
      expect((await get('/edges/forgot')).status).toBe(500);
      await eventually(() => log.includes('Put @ValidateToken() or @ConsumeToken() on the route'), 'the message');
    });

    test('an outage is a 503 from a decorator, a guard and a handler', async () => {
      const { id, root, accessToken } = await make();
      await redis.kill();
      const answers = await Promise.all([
        post(`/rsvp/${id}`),
        post('/teams/420/invites', {}, bearer(accessToken)),
        post(`/edges/use/${root}`),
      ]);
      await redis.start();

      expect(answers.map(({ status, headers }) => [status, headers.get('retry-after')])).toEqual(
        Array(3).fill([503, '5']),
      );
    });

    test('no request was answered twice, and the process ends by itself once the app is closed', async () => {
      await eventually(async () => (await make()).id, 'the store');
      child.send('close');

      expect(await once(child, 'close')).toEqual([0, null]);
      expect(log).not.toMatch(/HEADERS_SENT|Cannot set headers|already sent|AlreadyAnswered/);
    });
  },
);
