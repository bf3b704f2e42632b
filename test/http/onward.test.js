import express from 'express';
import { consumeToken } from 'token-action/express';
import { describe, expect, test } from 'vitest';
import { FRAMEWORKS, listen, OLD_HONO, SECURED } from '../support/frameworks.js';
import { BROWSER, navigating, servedTokens, statusOf } from '../support/requests.js';

const ELSEWHERE = 'https://other.example/welcome?a=1&b="2"';
const pressing = navigating('same-origin');

describe.each([...FRAMEWORKS, OLD_HONO])('$name', ({ serve }) => {
  async function setUp(location, status = 303, options = {}) {
    const { tokens } = servedTokens();
    const handler = () => ({ status, headers: { location, 'set-cookie': 'session=ann' }, chunks: ['<i>', 'Moved'] });
    const app = await serve({ '/:token': [['consumeToken', tokens, { confirm: true, ...options }], handler] });
    const link = `/${await tokens.tries(9)}`;
    return (init) => app.post(link, init);
  }

  test("a browser's redirect to another origin becomes a page that goes there, with the redirect's cookie", async () => {
    const response = await (await setUp(ELSEWHERE, 302, { pages: { onward: { title: 'Weiter' } } }))(pressing);
    const html = await response.text();

    expect([response.status, response.headers.get('location')]).toEqual([200, null]);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      refresh: `0; url=${ELSEWHERE}`,
      'set-cookie': 'session=ann',
    });
    expect(html).toContain('<a href="https://other.example/welcome?a=1&#38;b=&#34;2&#34;">Weiter</a>');
    expect(html).not.toContain('Moved');
  });

  test("a client that is no browser, or a page's script, gets the handler's own redirect", async () => {
    const submit = await setUp(ELSEWHERE);

    for (const headers of [{}, BROWSER, { ...pressing.headers, 'sec-fetch-dest': 'empty' }]) {
      const response = await submit({ headers });
      expect([response.status, response.headers.get('location')]).toEqual([303, ELSEWHERE]);
    }
  });

  test.each([
    ['within the site', '/home', 303],
    ['that repeats the POST', ELSEWHERE, 307],
    ['into an app', 'party://home', 303],
  ])('a redirect %s stays a redirect', async (_, location, status) => {
    expect(await statusOf((await setUp(location, status))(pressing))).toBe(status);
  });
});

describe.each(SECURED)('$name', ({ serve }) => {
  async function setUp(confirm, location) {
    const { tokens } = servedTokens();
    const app = await serve({
      '/:token': [['consumeToken', tokens, { confirm }], () => ({ status: 303, headers: { location } })],
    });
    const link = `/${await tokens.create()}`;
    return (init) => app(link, init);
  }
  const policyOf = async (pending) => (await pending).headers.get('content-security-policy');

  test("the built-in page is under its own policy, and the app's page under the app's", async () => {
    const [builtIn, own] = [await setUp(true), await setUp(() => '<form method="post"></form>')];

    expect(await policyOf(builtIn(pressing))).toMatch(/^default-src 'none'; style-src 'sha256-/);
    expect(await policyOf(own(pressing))).toMatch(/^default-src 'self';.*form-action 'self'/);
  });

  test('a path that begins with a quote stays a path, though Refresh would take the quotes off', async () => {
    const open = await setUp(() => '', "'https://other.example/'");

    const response = await open({ method: 'POST', ...pressing });

    expect(response.headers.get('refresh')).toBe("0; url=./'https://other.example/'");
  });

  test('a redirect to a script never becomes a link', async () => {
    const open = await setUp(() => '', 'JavaScript:alert(1)');

    expect(await statusOf(open({ method: 'POST', ...pressing }))).toBe(303);
  });
});

test.each([
  ['res.redirect()', (res) => res.cookie('a', 1).cookie('b', 2).redirect(ELSEWHERE)],
  [
    'writeHead() with an object',
    (res) => res.writeHead(302, 'Found', { Location: ELSEWHERE, 'Set-Cookie': ['a=1', 'b=2'] }).end(),
  ],
  [
    'writeHead() with a list',
    (res) => res.writeHead(302, ['Location', ELSEWHERE, 'Set-Cookie', 'a=1', 'Set-Cookie', 'b=2']).end(),
  ],
])('a redirect by %s keeps every cookie', async (_, redirect) => {
  const { tokens } = servedTokens();
  const app = await listen(express().use(consumeToken(tokens, { confirm: true }, (_req, res) => redirect(res))));

  const response = await app.post(`/?token=${await tokens.create()}`, pressing);

  expect([response.status, response.headers.getSetCookie().map((cookie) => cookie.slice(0, 3))]).toEqual([
    200,
    ['a=1', 'b=2'],
  ]);
  expect(await response.text()).toMatch(/<\/html>\n$/);
});
