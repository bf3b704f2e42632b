// The samples of docs/guides/frameworks.md, and the routes that it only describes, in the real frameworks.

import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import { createTokens } from 'token-action';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchBrowser, visit } from '../support/browser.js';
import { eventually, freePort, ROOT, startDaemon } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';
import { BROWSER, formBody, multipartBody, statusOf } from '../support/requests.js';
import { installStack } from '../support/stacks.js';

const SERVERS = {
  nuxt: ['node', 'nuxt/.output/server/index.mjs'],
  astro: ['node', 'astro/dist/server/entry.mjs'],
  'astro by default': ['node', 'astro-default/dist/server/entry.mjs'],
  sveltekit: ['node', 'sveltekit/build'],
  'sveltekit by default': ['node', 'sveltekit-default/build'],
  koa: ['node', 'serve.js', 'koa'],
  elysia: ['node_modules/.bin/bun', '--no-install', 'serve.js', 'elysia'],
  trpc: ['node', 'serve.js', 'trpc'],
  websocket: ['node', 'serve.js', 'websocket'],
  events: ['node', 'serve.js', 'events'],
};

let stack;
let redis;
let tokens;
let browser;
const origins = {};
const daemons = {};

const read = (path) => readFileSync(join(stack.folder, path), 'utf8');
function write(path, text) {
  mkdirSync(dirname(join(stack.folder, path)), { recursive: true });
  writeFileSync(join(stack.folder, path), text);
}

/** Each block marked `as=<path>` becomes that file. */
function writeSamples() {
  const page = readFileSync(join(ROOT, 'docs/guides/frameworks.md'), 'utf8');
  for (const [, path, code] of page.matchAll(/^```\w+ as=(\S+)\n(.*?)^```$/gms)) write(path, code);
}

function layOutApps() {
  writeSamples();
  for (const folder of ['nuxt/server/utils', 'astro/src', 'sveltekit/src']) {
    for (const file of ['invites.ts', 'guests.ts', 'forged.ts']) write(`${folder}/${file}`, read(file));
  }
  // The route is in two places, to tell the path that is exempt from one that is not.
  for (const path of ['unsubscribe', 'other']) {
    write(`astro/src/pages/${path}/[token].ts`, read('unsubscribe.ts').replace('./', '../../'));
    write(`sveltekit/src/routes/${path}/[token]/+server.ts`, read('unsubscribe.ts').replace('./', '../../../'));
  }
  for (const app of ['nuxt', 'astro', 'sveltekit']) write(`${app}/package.json`, read('package.json'));
  for (const [app, config] of [
    ['astro', 'astro.config.js'],
    ['sveltekit', 'vite.config.js'],
  ]) {
    cpSync(join(stack.folder, app), join(stack.folder, `${app}-default`), { recursive: true });
    write(`${app}-default/${config}`, read(`${app}/${config}`).replace(/, (security|csrf): \{.*?\}/, ''));
  }
}

async function start([name, [program, ...args]]) {
  const PORT = await freePort();
  origins[name] = `http://127.0.0.1:${PORT}`;
  const own = { PORT, HOST: '127.0.0.1', ORIGIN: origins[name], NODE_ENV: 'production', TOKEN_ACTION_STORE: redis.url };
  daemons[name] = await startDaemon(program, args, /listening/i, {
    cwd: stack.folder,
    env: { ...stack.shell, ...own },
  });
}

beforeAll(async () => {
  stack = await installStack('test/stacks/other-frameworks');
  layOutApps();
  const build = (app, program) => stack.exec('sh', ['-c', `cd ${app} && ../node_modules/.bin/${program} build`]);
  await Promise.all([
    build('nuxt', 'nuxt'),
    build('astro', 'astro').then(() => build('astro-default', 'astro')),
    build('sveltekit', 'vite').then(() => build('sveltekit-default', 'vite')),
  ]);
  [redis, browser] = await Promise.all([startRedis(), launchBrowser()]);
  tokens = createTokens({ store: redis.url, until: '1h', timeout: '30s' });
  for (const server of Object.entries(SERVERS)) await start(server);
});
afterAll(async () => {
  await Promise.all([...Object.values(daemons).map((daemon) => daemon.kill()), tokens?.close(), browser?.close()]);
  await redis?.stop();
  stack?.remove();
});

const invite = async (tries, team = 'open') => (await tokens.purpose('invite').tries(tries).with({ team })).id;
const triesOf = async (id) => (await tokens.purpose('invite').check(id)).token.tries;
const ticket = async () => (await tokens.purpose('ticket').with({ user: 'Ann' })).id;

function rsvp(name, token) {
  const origin = origins[name];
  if (name !== 'trpc') return fetch(`${origin}/rsvp/${token}`, { method: 'POST', headers: { origin } });
  const headers = { 'content-type': 'application/json' };
  return fetch(`${origin}/rsvp`, { method: 'POST', headers, body: JSON.stringify({ token }) });
}

/** The status of a WebSocket handshake, which a browser does not show. */
async function handshake(path) {
  const socket = connect(new URL(origins.websocket).port, '127.0.0.1');
  const headers = `Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${'A'.repeat(22)}==`;
  socket.write(`GET ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\n${headers}\r\n\r\n`);
  for await (const chunk of socket) return Number(String(chunk).split(' ')[1]);
}

const INVITING = ['nuxt', 'astro', 'koa', 'elysia', 'trpc'];

test.each(['tsconfig.samples.json', 'nuxt/.nuxt/tsconfig.server.json'])(
  "the samples of %s compile against their frameworks' types",
  async (project) => {
    const compiling = stack.exec('node_modules/.bin/tsc', ['--noEmit', '--listFiles', '--project', project]);
    const { stdout } = await compiling.catch((error) => error);

    expect(stdout.match(/.*error TS.*/g)).toBeNull();
    expect(stdout).toContain('rsvp/[token].ts');
  },
);

describe.each(INVITING)('%s', (name) => {
  test('admits three of six guests who race for three seats', async () => {
    const id = await invite(3);

    const statuses = await Promise.all(Array.from({ length: 6 }, () => statusOf(rsvp(name, id))));

    expect(statuses.sort()).toEqual([200, 200, 200, 404, 404, 404]);
  });

  test.each([
    ['full', 422],
    ['broken', 500],
  ])('a team that is %s answers %i, and costs no seat', async (team, status) => {
    const id = await invite(3, team);

    expect([await statusOf(rsvp(name, id)), await triesOf(id)]).toEqual([status, 3]);
  });
});

test.each(['nuxt', 'astro', 'astro by default'])(
  'in a browser, %s shows the confirm page for free, and its button spends',
  async (name) => {
    const id = await invite(2);
    const page = await visit(browser, `${origins[name]}/rsvp/${id}`);
    const opened = await triesOf(id);

    await page.getByRole('button').click();
    await page.getByText('See you there.').waitFor();

    expect([opened, await triesOf(id)]).toEqual([2, 1]);
  },
);

test.each(['nuxt', 'astro'])("%s accepts a link from the guide's inviteLink()", async (name) => {
  const code = `import { inviteLink, tokens } from './invites.ts';
    console.log(await inviteLink('open'));
    await tokens.close();`;
  write('make-link.js', code);
  const { stdout } = await stack.exec('node', ['make-link.js'], { TOKEN_ACTION_STORE: redis.url });

  expect(await statusOf(rsvp(name, stdout.trim().replace('https://example.com/rsvp/', '')))).toBe(200);
});

test.each([
  ['in the path', (id) => `/rsvp/${id}`, {}],
  ['in the path and the query, from a browser', (id) => `/rsvp/${id}?token=${id}`, BROWSER],
])("with the guide's plugin, Nitro logs a handler's error without the token %s", async (name, pathOf, headers) => {
  const id = await invite(1, 'broken');
  // The host name marks this request's entry in the log.
  const host = `${name.length}.app.test`;

  const sent = fetch(origins.nuxt + pathOf(id), { method: 'POST', headers: { ...headers, 'x-forwarded-host': host } });

  expect([await statusOf(sent), await triesOf(id)]).toEqual([500, 1]);
  await eventually(() => daemons.nuxt.output().includes(host), 'the log entry');
  expect(daemons.nuxt.output()).toMatch(new RegExp(`${host}/rsvp/:token\\n.*The guest list is down`));
  expect(daemons.nuxt.output()).not.toContain(id);
});

test('Nuxt finds a custom id that is escaped in the path', async () => {
  const { id } = await tokens.purpose('invite').as('zoë 50%/a').with({ team: 'open' });

  expect(await statusOf(rsvp('nuxt', encodeURIComponent(id)))).toBe(200);
});

test("Elysia's refusal names the reason, as the guide warns", async () => {
  const id = await invite(1);
  await rsvp('elysia', id);

  expect(await (await rsvp('elysia', id)).text()).toBe('The token has been used up.');
});

test("another framework's adapter is an error that says what to write, and spends nothing", async () => {
  const seen = JSON.parse((await stack.exec('node', ['wrong-adapters.js'])).stdout);

  expect(seen).toMatchObject(Array(10).fill({ message: expect.stringContaining('call tokens.use()'), tries: 3 }));
});

describe('how an action ends', () => {
  let seen;
  beforeAll(async () => {
    seen = JSON.parse((await stack.exec('node', ['endings.js'])).stdout);
  });

  test.each(['use', 'wrapped'])('on Elysia, %s refunds exactly when the answer is 400 or above', (way) => {
    expect(seen[way]).toEqual({
      'return status(201)': [201, 2],
      'return status(422)': [422, 3],
      'return status(name)': [409, 3],
      'throw status(202)': [202, 2],
      'throw status(422)': [422, 3],
      'return redirect()': [303, 2],
    });
  });

  test.each(['honoNext', 'honoThird'])('on Hono 5, so does the middleware (%s)', (way) => {
    expect(seen[way]).toEqual({
      'return 200': [200, 2],
      'return 422': [422, 3],
      'throw an Error': [500, 3],
      'throw text': [500, 3],
      'throw HTTPException(303)': [303, 2],
      'throw HTTPException(422)': [422, 3],
      'throw a TokenError': [404, 3],
    });
  });

  test('on Hono 5, the refund option is told the value that was thrown, and not its wrapper', () => {
    expect(seen.honoFailure).toEqual({ code: 'mine' });
  });

  test('an action that returns a failing Response can refund for itself', () => {
    expect(seen.ownResponse).toEqual([
      [200, 2],
      [422, 3],
    ]);
  });
});

describe('a ticket', () => {
  /** What a browser gets from a connection: the first message of a WebSocket, or all until it gives up. */
  async function heard(kind, url) {
    const page = await visit(browser, origins.events);
    const listen = ([kind, url]) =>
      new Promise((resolve) => {
        const [source, messages] = [new globalThis[kind](url), []];
        source.onmessage = ({ data }) => (kind === 'WebSocket' ? resolve([data]) : messages.push(data));
        source.onerror = () => source.readyState === source.CLOSED && resolve([...messages, 'closed']);
      });
    return page.evaluate(listen, [kind, url]);
  }

  test('opens one WebSocket', async () => {
    const url = `${origins.websocket.replace('http', 'ws')}/live?token=${await ticket()}`;

    expect([await heard('WebSocket', url), await heard('WebSocket', url)]).toEqual([['Hello, Ann.'], ['closed']]);
  });

  test.each(['/live', '/live?token=', '/live?token=unknown', '//?token=%'])('is missing from %s: 404', async (path) => {
    expect(await handshake(path)).toBe(404);
  });

  test('opens one stream of events, and the browser gives up when it reconnects', async () => {
    expect(await heard('EventSource', `/events?token=${await ticket()}`)).toEqual(['Hello, Ann.', 'closed']);
  });
});

describe('the one-click unsubscribe', () => {
  const WEBMAIL = { ...BROWSER, origin: 'https://mail.test', 'sec-fetch-site': 'cross-site' };

  async function post(name, path, headers, encode = formBody) {
    const form = encode('List-Unsubscribe=One-Click');
    const init = { method: 'POST', ...form, headers: { ...form.headers, ...headers } };
    return statusOf(fetch(`${origins[name]}/${path}/${await invite(1)}`, init));
  }

  test("without the setting, SvelteKit refuses a provider's POST, and both refuse webmail's", async () => {
    expect(await post('sveltekit by default', 'unsubscribe', {})).toBe(403);
    expect(await post('sveltekit by default', 'unsubscribe', WEBMAIL)).toBe(403);
    expect(await post('astro by default', 'unsubscribe', WEBMAIL)).toBe(403);
  });

  describe.each(['astro', 'sveltekit'])('on %s', (name) => {
    test('is taken from a provider, in either kind of form, and from webmail', async () => {
      expect(await post(name, 'unsubscribe', {})).toBe(200);
      expect(await post(name, 'unsubscribe', {}, multipartBody)).toBe(200);
      expect(await post(name, 'unsubscribe', WEBMAIL)).toBe(200);
    });

    test("leaves other routes open to the app's own forms and to JSON alone", async () => {
      expect(await post(name, 'other', WEBMAIL)).toBe(403);
      expect(await post(name, 'other', {})).toBe(403);
      expect(await post(name, 'other', { origin: origins[name] })).toBe(200);
      expect(await post(name, 'other', { 'content-type': 'application/json' })).toBe(200);
    });
  });
});

test('an outage is a 503 in each', async () => {
  const [id, once] = [await invite(1), await ticket()];
  await redis.kill();

  const statuses = await Promise.all([
    ...INVITING.map((name) => statusOf(rsvp(name, id))),
    handshake(`/live?token=${once}`),
    statusOf(fetch(`${origins.events}/events?token=${once}`)),
  ]);

  expect(statuses).toEqual(Array(7).fill(503));
});
