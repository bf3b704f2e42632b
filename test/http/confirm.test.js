import { createHash } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import { FRAMEWORKS, OLD_HONO } from '../support/frameworks.js';
import { BROWSER, formBody, multipartBody, servedTokens, showToken, statusOf } from '../support/requests.js';

describe.each([...FRAMEWORKS, OLD_HONO])('$name', ({ serve, header }) => {
  async function setUp(confirm = true, options = {}) {
    const { tokens, triesOf } = servedTokens();
    const handler = vi.fn(showToken);
    const app = await serve({ '/rsvp': [['consumeToken', tokens, { confirm, ...options }], handler] });
    const token = await tokens.with({ host: 'Ann' });
    const open = (init) => app(`/rsvp?token=${token}`, init);
    const submit = (init) => open({ method: 'POST', ...init });
    return { origin: app.origin, handler, token, open, submit, left: () => triesOf(token) };
  }

  test("a scanner's GET shows one button and spends nothing, and that button's POST spends", async () => {
    const { open, submit, handler, left } = await setUp();

    const html = await (await open()).text();
    expect(html.match(/<button/g)).toHaveLength(1);
    expect([await statusOf(open({ method: 'HEAD' })), await left(), handler.mock.calls.length]).toEqual([200, 1, 0]);

    const type = /<form method="post" enctype="([^"]+)">/.exec(html)[1];
    expect(await statusOf(submit({ headers: { 'content-type': type }, body: '' }))).toBe(200);
    expect([await left(), await statusOf(open({ headers: BROWSER }))]).toEqual([0, 404]);
  });

  test('the page has no asset, address or id, and its policy allows only its own style and script', async () => {
    const { open, token } = await setUp();

    const response = await open();
    const html = await response.text();
    const hashOf = (pattern) => `'sha256-${createHash('sha256').update(pattern.exec(html)[1]).digest('base64')}'`;
    const [style, script] = [/<style>(.*)<\/style>/s, /<script>(.*)<\/script>/s].map(hashOf);

    expect(html).not.toMatch(new RegExp(`<script.*<script|src=|href=|action=|url\\(|${token}`, 's'));
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-security-policy': `default-src 'none'; style-src ${style}; script-src ${script}; base-uri 'none'; frame-ancestors 'none'`,
      'x-frame-options': 'DENY',
      'cache-control': 'no-store',
      'referrer-policy': 'strict-origin',
    });
  });

  test('texts stay text', async () => {
    const markup = '"></title><i x=\'&';
    const { open } = await setUp({ title: markup, message: markup, button: markup, lang: markup });

    const html = await (await open()).text();

    expect(html).not.toContain('<i ');
    expect(html.split('&#34;&#62;&#60;/title&#62;&#60;i x=&#39;&#38;')).toHaveLength(6);
  });

  test('a function gives texts from the token and the request, with no English left over', async () => {
    const { open } = await setUp(async (token, request) => ({
      title: `${token.payload.host} lädt ein`,
      button: 'Zusagen',
      lang: header(request, 'accept-language'),
    }));

    const html = await (await open({ headers: { 'accept-language': 'de' } })).text();

    expect(html).toContain('<html lang="de">');
    expect(/<main.*<\/main>/s.exec(html)[0].replace(/(<.*?>|\s)+/g, ' ')).toBe(' Ann lädt ein Zusagen ');
  });

  test('a renderer gives the whole page, which still cannot be framed', async () => {
    const { open, left } = await setUp(() => '<form method="post"><button>Yes</button></form>');

    const response = await open();

    expect(await response.text()).toBe('<form method="post"><button>Yes</button></form>');
    expect([response.headers.get('content-security-policy'), await left()]).toEqual(["frame-ancestors 'none'", 1]);
  });

  test.each([
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
    { origin: 'https://other.example' },
    { origin: 'http://127.0.0.1:1' },
    { origin: 'null' },
    { origin: 'http://app.example:8081', 'x-forwarded-host': 'app.example', 'x-forwarded-port': '8080' },
  ])('a POST with %j gets 403 and spends nothing', async (headers) => {
    const { submit, left } = await setUp();

    expect([await statusOf(submit({ headers })), await left()]).toEqual([403, 1]);
  });

  test.each([
    ['by its Origin', (origin) => ({ origin })],
    ['behind any proxy, by Sec-Fetch-Site', () => ({ 'sec-fetch-site': 'same-origin', origin: 'https://app.example' })],
    ['by X-Forwarded-Host', () => ({ origin: 'https://app.example', 'x-forwarded-host': 'app.example:443, inner' })],
    [
      'by X-Forwarded-Port',
      () => ({ origin: 'http://app.example:8080', 'x-forwarded-host': 'app.example', 'x-forwarded-port': '8080, 80' }),
    ],
    ['by Forwarded', () => ({ origin: 'https://app.example', forwarded: 'for=192.0.2.1;host="app.example"' })],
  ])("the page's own POST is known %s", async (_, headersOf) => {
    const { submit, origin } = await setUp();

    expect(await statusOf(submit({ headers: headersOf(origin) }))).toBe(200);
  });

  test.each([
    ['URL-encoded', formBody],
    ['multipart', multipartBody],
  ])("a mail provider's %s one-click unsubscribe passes", async (_, encode) => {
    const { submit, left } = await setUp();

    expect([await statusOf(submit(encode('List-Unsubscribe=One-Click'))), await left()]).toEqual([200, 0]);
  });

  test('allowCrossSite takes a POST from anywhere, and a GET still spends nothing', async () => {
    const { open, submit, left } = await setUp(true, { allowCrossSite: true });
    const headers = { 'sec-fetch-site': 'cross-site', origin: 'https://mail.example' };

    expect([await statusOf(open({ headers })), await left()]).toEqual([200, 1]);
    expect([await statusOf(submit({ headers })), await left()]).toEqual([200, 0]);
  });

  test('the button posts an ordinary form', async () => {
    const { open } = await setUp();

    expect(await (await open()).text()).toContain('enctype="application/x-www-form-urlencoded"');
  });

  test('no method but POST spends', async () => {
    const { open, left } = await setUp();

    const response = await open({ method: 'DELETE' });

    expect([response.status, response.headers.get('allow'), await left()]).toEqual([
      405,
      'GET, HEAD, POST, OPTIONS',
      1,
    ]);
  });
});
