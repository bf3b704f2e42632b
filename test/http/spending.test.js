import { once } from 'node:events';
import { request } from 'node:http';
import { createCancellationTokens } from 'token-action/cancellation';
import { describe, expect, test, vi } from 'vitest';
import { SECRET } from '../support/clock.js';
import { FRAMEWORKS } from '../support/frameworks.js';
import { times } from '../support/observe.js';
import { jsonOf, servedTokens, showToken, statusOf } from '../support/requests.js';

describe.each(FRAMEWORKS)('$name', ({ serve, header }) => {
  async function setUp(options = {}, tries = 1) {
    const served = servedTokens();
    const handler = vi.fn(showToken);
    const app = await serve({ '/:token': [['consumeToken', served.tokens, options], handler] });
    const token = await served.tokens.tries(tries).with({ party: 420 });
    return { ...served, app, handler, token, link: `/${token}` };
  }

  test('50 requests at once on a three-try link run the handler 3 times', async () => {
    const { app, link, handler } = await setUp({}, 3);

    const statuses = await times(50, () => statusOf(app.post(link)));

    expect(statuses.sort()).toEqual([...Array(3).fill(200), ...Array(47).fill(404)]);
    expect(handler).toHaveBeenCalledTimes(3);
  });

  test('the try is spent before the handler runs', async () => {
    const { app, link } = await setUp({}, 3);

    expect(await jsonOf(app.post(link))).toEqual({ payload: { party: 420 }, tries: 2 });
  });

  test.each([
    ['HEAD', { method: 'HEAD' }, 200],
    ['OPTIONS', { method: 'OPTIONS' }, 204],
    ["Chromium's prefetch", { headers: { 'sec-purpose': 'prefetch;prerender' } }, 403],
    ['an older prefetch', { headers: { purpose: 'prefetch' } }, 403],
    ["Firefox's prefetch", { headers: { 'x-moz': 'prefetch' } }, 403],
    ["Safari's preview", { headers: { 'x-purpose': 'preview' } }, 403],
    ["Next.js's prefetch", { headers: { 'next-router-prefetch': '1' } }, 403],
  ])('%s neither spends nor runs the handler', async (_, init, status) => {
    const { app, link, handler, token, triesOf } = await setUp({ spendOnGet: true });

    expect(await statusOf(app(link, init))).toBe(status);
    expect(handler).not.toHaveBeenCalled();
    expect(await triesOf(token)).toBe(1);
  });

  test('only POST, PUT, PATCH and DELETE spend', async () => {
    const { app, link, token, triesOf } = await setUp({}, 9);
    async function send(method) {
      const [response] = await once(request(app.origin + link, { method }).end(), 'response');
      return response.resume().statusCode;
    }

    // Fastify routes no PROPFIND or SEARCH until it is told to.
    for (const method of ['TRACE', 'PROPFIND', 'SEARCH']) expect([404, 405]).toContain(await send(method));
    expect(await triesOf(token)).toBe(9);
    expect(await Promise.all(['POST', 'PUT', 'PATCH', 'DELETE'].map(send))).toEqual([200, 200, 200, 200]);
  });

  test('a GET spends with spendOnGet', async () => {
    const { app, link } = await setUp({ spendOnGet: true });

    expect([await statusOf(app(link)), await statusOf(app(link))]).toEqual([200, 404]);
  });

  test('a GET with neither confirm nor spendOnGet is an error that names both', async () => {
    const { app, link, token, triesOf } = await setUp();

    expect((await jsonOf(app(link))).thrown).toMatch(/confirm: true.*spendOnGet: true/);
    expect(await triesOf(token)).toBe(1);
  });

  test('by lets each actor spend once, and refuses a request that names none', async () => {
    const { app, link, token, triesOf } = await setUp({ by: async (request) => header(request, 'x-voter') }, 5);
    const vote = (voter) => statusOf(app.post(link, { headers: voter === undefined ? {} : { 'x-voter': voter } }));

    expect([await vote('ann'), await vote('ann'), await vote('bob')]).toEqual([200, 404, 200]);
    expect([await vote(), await vote(''), await vote('x'.repeat(300))]).toEqual([404, 404, 404]);
    expect(await triesOf(token)).toBe(3);
  });

  test('amount spends all or nothing, and one that is no count is refused', async () => {
    const { app, link, token, triesOf } = await setUp({ amount: (request) => Number(header(request, 'x-seats')) }, 3);
    const book = (seats) => statusOf(app.post(link, { headers: { 'x-seats': seats } }));

    expect(await Promise.all(['4', '0', '-1', '1.5', 'many'].map(book))).toEqual([404, 404, 404, 404, 404]);
    expect(await book('2')).toBe(200);
    expect(await triesOf(token)).toBe(1);
  });

  test('a callback that rejects with nothing does not let the request through', async () => {
    const { app, link, handler } = await setUp({ by: () => Promise.reject() });

    expect(await statusOf(app.post(link))).toBe(500);
    expect(handler).not.toHaveBeenCalled();
  });

  test.each([
    ['resource', 'about'],
    ['subject', 'for'],
  ])('a token whose %s is party 1 does not open party 2, and keeps its try', async (option, step) => {
    const { tokens } = servedTokens();
    const match = { [option]: (_request, params) => `party:${params.party}` };
    const app = await serve({ '/party/:party/:token': [['consumeToken', tokens, match], showToken] });
    const [bound, unbound] = [await tokens[step]('party:1'), await tokens.create()];

    expect(await statusOf(app.post(`/party/2/${bound}`))).toBe(404);
    expect(await statusOf(app.post(`/party/1/${unbound}`))).toBe(404);
    expect(await statusOf(app.post(`/party/1/${bound}`))).toBe(200);
  });

  test.each(['validateToken', 'bindToken'])('%s shows a live token and spends nothing', async (name) => {
    const { tokens } = servedTokens();
    const app = await serve({ '/:token': [[name, tokens], showToken] });
    const token = await tokens.with('hello');

    expect(await jsonOf(app(`/${token}`))).toEqual({ payload: 'hello', tries: 1 });
    expect(await token.consume()).toBe(true);
    expect(await statusOf(app(`/${token}`))).toBe(404);
  });

  test.each([
    ['validateToken', 'consumeToken'],
    ['consumeToken', 'validateToken'],
    ['consumeToken', 'consumeToken'],
  ])('%s and %s on one request cost one try, the last one too', async (first, second) => {
    const { tokens } = servedTokens();
    const app = await serve({ '/:token': [[first, tokens], [second, tokens], showToken] });
    const link = `/${await tokens.tries(2)}`;

    expect([await jsonOf(app.post(link)), await jsonOf(app.post(link))]).toEqual([{ tries: 1 }, { tries: 0 }]);
    expect(await statusOf(app.post(link))).toBe(404);
  });

  test('a route can take two tokens, and the first is refunded when the second is refused', async () => {
    const { tokens, triesOf } = servedTokens();
    const app = await serve({
      '/:token': [
        ['consumeToken', tokens],
        ['consumeToken', tokens, { key: 'code', property: 'coupon' }],
        ({ read }) => ({ json: [read('token').payload, read('coupon').payload] }),
      ],
    });
    const [invite, coupon] = [await tokens.with('invite'), await tokens.with('coupon')];

    expect(await statusOf(app.post(`/${invite}?code=wrong`))).toBe(404);
    expect(await triesOf(invite)).toBe(1);
    expect(await jsonOf(app.post(`/${invite}?code=${coupon}`))).toEqual(['invite', 'coupon']);
  });

  test('a purpose and cancellation tokens each open their own route alone', async () => {
    const { tokens } = servedTokens();
    const invites = tokens.purpose('invite');
    const cancellations = createCancellationTokens(tokens, { secret: SECRET });
    const app = await serve({
      '/rsvp/:token': [['consumeToken', invites], showToken],
      '/cancel/:token': [
        ['consumeToken', cancellations, { confirm: true }],
        ({ read }) => ({ json: [read('token').cancellable, read('token').tokenable] }),
      ],
    });
    const [invite, plain] = [await invites.create(), await cancellations.create('booking:7', 'user:1')];

    expect([await statusOf(app.post(`/rsvp/${plain}`)), await statusOf(app(`/cancel/${invite}`))]).toEqual([404, 404]);
    expect(await statusOf(app.post(`/rsvp/${invite}`))).toBe(200);
    expect(await statusOf(app(`/cancel/${plain}`))).toBe(200);
    expect(await jsonOf(app.post(`/cancel/${plain}`))).toEqual(['booking:7', 'user:1']);
    expect(await statusOf(app.post(`/cancel/${plain}`))).toBe(404);
  });
});
