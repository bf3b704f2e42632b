import { describe, expect, test } from 'vitest';
import { FRAMEWORKS, OLD_HONO } from '../support/frameworks.js';
import { catchWarnings } from '../support/observe.js';
import { BROWSER, jsonOf, servedTokens, showToken, statusOf } from '../support/requests.js';

async function wholeOf(pending) {
  const response = await pending;
  const { date: _, ...headers } = Object.fromEntries(response.headers);
  return { status: response.status, headers, body: await response.text() };
}

describe.each([...FRAMEWORKS, OLD_HONO])('$name', ({ serve, header }) => {
  async function setUp(options = {}, handler = showToken) {
    const served = servedTokens();
    const { tokens, travel } = served;
    const app = await serve({
      '/spend': [['consumeToken', tokens, options], handler],
      '/look': [['validateToken', tokens, options], handler],
    });
    const dead = { expired: await tokens.until('1m'), consumed: await tokens.create(), revoked: await tokens.create() };
    await dead.consumed.consume();
    await tokens.revoke(dead.revoked.id);
    travel('2m');
    return { ...served, app, dead, live: await tokens.create() };
  }

  test.each([
    ['a browser', BROWSER, 'text/html', '<h1>This link does not work</h1>'],
    ['an API client', {}, 'application/json', '"error":"not_found"'],
    ['a client that declines HTML', { accept: 'text/html;q=0, */*' }, 'application/json', '"error":"not_found"'],
  ])('to %s every refusal looks the same', async (_, headers, type, text) => {
    const { app, dead } = await setUp();
    const ids = ['', 'unknown', ...Object.values(dead)];

    const [first, ...rest] = await Promise.all(ids.map((id) => wholeOf(app.post(`/spend?token=${id}`, { headers }))));

    expect(first).toMatchObject({ status: 404, headers: { 'content-type': `${type}; charset=utf-8` } });
    expect(first.body).toContain(text);
    expect(rest).toEqual(rest.map(() => first));
  });

  test('onRefused gets the reason and may return a notice, or nothing for the usual 404', async () => {
    const onRefused = async (reason) => (reason === 'revoked' ? undefined : { status: 410, title: `<${reason}>` });
    const { app, dead } = await setUp({ onRefused });

    const page = await wholeOf(app(`/look?token=${dead.expired}`, { headers: BROWSER }));

    expect(page).toMatchObject({ status: 410, body: expect.stringContaining('<h1>&#60;expired&#62;</h1>') });
    expect(await jsonOf(app.post(`/spend?token=${dead.consumed}`))).toEqual({
      error: 'consumed',
      message: '<consumed>',
    });
    expect(await statusOf(app.post(`/spend?token=${dead.revoked}`))).toBe(404);
  });

  test("onRefused may answer in the framework's own way", async () => {
    const onRefused = (reason, _request, response) => {
      const url = `http://127.0.0.1/sorry/${reason}`;
      return response ? response.redirect(url) : Response.redirect(url);
    };
    const { app, dead } = await setUp({ onRefused });

    expect(await wholeOf(app.post(`/spend?token=${dead.expired}`))).toMatchObject({
      status: 302,
      headers: { location: 'http://127.0.0.1/sorry/expired', 'cache-control': 'no-store' },
    });
  });

  test('pages sets the texts of a refusal, per request', async () => {
    const pages = (request) => ({ refused: { title: 'Lien non valable', lang: header(request, 'accept-language') } });
    const { app } = await setUp({ pages });

    const { body } = await wholeOf(app('/look', { headers: { ...BROWSER, 'accept-language': 'fr' } }));

    expect(body).toMatch(/<html lang="fr">.*<h1>Lien non valable<\/h1>/s);
  });

  test('the rejected event tells of a request with no token too', async () => {
    const { app, tokens, dead } = await setUp();
    const reasons = [];
    tokens.on('rejected', ({ reason }) => reasons.push(reason));

    await app.post('/spend');
    await app.post(`/spend?token=${dead.revoked}`);

    expect(reasons).toEqual(['not_found', 'revoked']);
  });

  test.each(['/spend', '/look'])(
    'an outage at %s is a 503 and no refusal, and the link works afterwards',
    async (path) => {
      catchWarnings();
      const { app, live, outage } = await setUp({ onRefused: () => ({ status: 410 }) });
      const link = `${path}?token=${live}`;

      outage.on = true;
      const [api, page] = [await wholeOf(app.post(link)), await wholeOf(app.post(link, { headers: BROWSER }))];
      outage.on = false;

      expect(api).toMatchObject({
        status: 503,
        headers: { 'retry-after': '5' },
        body: expect.stringContaining('unavailable'),
      });
      expect(page).toMatchObject({ status: 503, body: expect.stringContaining('<h1>Please try again shortly</h1>') });
      expect(await statusOf(app.post(link))).toBe(200);
    },
  );

  test('answers are not cached and keep the link out of Referer', async () => {
    const { app, live } = await setUp();

    for (const path of [`/look?token=${live}`, `/spend?token=${live}`, '/spend']) {
      const { headers } = await wholeOf(app.post(path));
      expect(headers).toMatchObject({ 'cache-control': 'no-store', 'referrer-policy': 'strict-origin' });
    }
  });

  test("the app's own cache and referrer headers win", async () => {
    const own = { 'cache-control': 'private, max-age=60', 'referrer-policy': 'same-origin' };
    const { app, live } = await setUp({}, () => ({ headers: own }));

    expect((await wholeOf(app.post(`/spend?token=${live}`))).headers).toMatchObject(own);
  });
});
