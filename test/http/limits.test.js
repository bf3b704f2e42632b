// upTo, totals, shared limits and numeric names, through the middleware.

import { createTokens } from 'token-action';
import { amountSpent } from 'token-action/fetch';
import { describe, expect, test } from 'vitest';
import { FRAMEWORKS } from '../support/frameworks.js';
import { times } from '../support/observe.js';
import { BROWSER, jsonOf, statusOf } from '../support/requests.js';

describe.each(FRAMEWORKS)('$name', ({ serve, header }) => {
  /** `steps` are pairs of a middleware's name and its options. The handler responds with the status in a header. */
  async function setUp(...steps) {
    const now = Date.now();
    const tokens = createTokens({ until: '1h', clock: () => now });
    function handler({ read, native }) {
      const token = read('token');
      const json = { spent: amountSpent(token), used: token.used, total: token.total };
      return { status: Number(header(native, 'status') ?? 200), json };
    }
    const app = await serve({ '/:token': [...steps.map(([name, options]) => [name, tokens, options]), handler] });
    const post = (token, headers) => app.post(`/${token}`, { headers });
    return { tokens, app, post, usedOf: async ({ id }) => (await tokens.check(id)).token.used };
  }

  const fromHeader = { upTo: (request) => header(request, 'total') };

  test('upTo takes what is free, and the handler sees the amount and the totals', async () => {
    const { tokens, post } = await setUp(['consumeToken', fromHeader]);
    const card = await tokens.tries(50);

    expect(await jsonOf(post(card, { total: '30' }))).toEqual({ spent: 30, used: 30, total: 50 });
    expect(await jsonOf(post(card, { total: '30' }))).toEqual({ spent: 20, used: 50, total: 50 });
    expect(await statusOf(post(card, { total: '30' }))).toBe(404);
  });

  test('a failed handler refunds what upTo took, and an invalid upTo spends nothing', async () => {
    const { tokens, post, usedOf } = await setUp(['consumeToken', fromHeader]);
    const card = await tokens.tries(50);

    expect(await statusOf(post(card, { total: '80', status: '422' }))).toBe(422);
    expect(await jsonOf(post(card, { total: 'all' }))).toMatchObject({ error: 'invalid_request', field: 'upTo' });
    expect([await statusOf(post(card, { total: '0' })), await statusOf(post(card))]).toEqual([404, 404]);
    expect(await usedOf(card)).toBe(0);
  });

  test.each([
    [{ upTo: 9 }, { upTo: 9 }, 200, 5],
    [{ upTo: 9 }, { amount: 5 }, 200, 5],
    [{ upTo: 9 }, { amount: 6 }, 404, 0],
    [{ by: 42 }, { by: () => '42' }, 200, 1],
  ])('after a spend with %j, a second middleware with %j responds %i', async (first, second, status, used) => {
    const { tokens, post, usedOf } = await setUp(['consumeToken', first], ['consumeToken', second]);
    const card = await tokens.tries(5);

    expect([await statusOf(post(card)), await usedOf(card)]).toEqual([status, used]);
  });

  test.each([42, 42n, () => 42, () => 42n])(
    'the subject and the actor %s are the same as their digits',
    async (name) => {
      const { tokens, post } = await setUp(['consumeToken', { subject: name, by: name }]);
      const [own, other] = [await tokens.for('42').tries(5), await tokens.for(43)];

      expect([await statusOf(post(own)), await statusOf(post(other))]).toEqual([200, 404]);
      expect(await tokens.check(own.id, { by: '42' })).toMatchObject({ reason: 'already_used' });
    },
  );

  test('two seats admit two of six invites, and the other invites stay unspent', async () => {
    const { tokens, post, usedOf } = await setUp(['consumeToken', {}], ['validateToken', {}]);
    const seats = await tokens.tries(2);
    const invites = await times(6, () => tokens.within(seats).tries(2).create());

    const errors = await Promise.all(invites.map(async (invite) => (await jsonOf(post(invite))).error ?? 'none'));

    expect(errors.sort()).toEqual([...Array(4).fill('limit_reached'), 'none', 'none']);
    expect((await Promise.all(invites.map(usedOf))).sort()).toEqual([0, 0, 0, 0, 1, 1]);
  });

  test('the confirm page is shown only while the limit has a seat, and a failed handler frees the seat', async () => {
    const { tokens, app, post } = await setUp(['consumeToken', { confirm: true }]);
    const seats = await tokens.create();
    const [first, second] = [await tokens.within(seats), await tokens.within(seats)];
    async function open(invite) {
      const page = await app(`/${invite}`, { headers: BROWSER });
      return [page.status, /<h1>(.*)</.exec(await page.text())[1]];
    }

    await post(first, { status: '500' });
    expect(await open(second)).toEqual([200, 'Please confirm']);
    await post(first);
    expect(await open(second)).toEqual([409, 'The limit has been reached']);
  });

  test('a reissued ballot is refused, on its confirm page too', async () => {
    const { tokens, app, post } = await setUp(['consumeToken', { confirm: true, onRefused: () => ({}) }]);
    const roll = await tokens.tries(Infinity);
    await post(await tokens.within(roll, { by: 'ann' }));
    const reissued = await tokens.within(roll, { by: 'ann' });

    for (const response of [app(`/${reissued}`), post(reissued)]) {
      expect(await jsonOf(response)).toMatchObject({ error: 'already_used' });
    }
  });

  test("Retry-After has the limit's time when the limit is held or has not started", async () => {
    const { tokens, app, post } = await setUp(['consumeToken', { confirm: true }]);
    const [held, early] = [await tokens.create(), await tokens.from('5m')];
    await tokens.hold(held.id, { spendKey: 'other', until: '1m' });

    for (const [limit, error, seconds] of [
      [held, 'held', '60'],
      [early, 'not_started', '300'],
    ]) {
      const invite = await tokens.within(limit);
      for (const response of [await app(`/${invite}`), await post(invite)]) {
        expect([(await response.json()).error, response.headers.get('retry-after')]).toEqual([error, seconds]);
      }
    }
  });
});
