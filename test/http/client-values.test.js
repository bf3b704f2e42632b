// The app's functions hand on what a client sent, so the client chooses the type.

import { ref } from 'token-action';
import { createCancellationTokens } from 'token-action/cancellation';
import { describe, expect, test, vi } from 'vitest';
import { SECRET } from '../support/clock.js';
import { FRAMEWORKS, OLD_HONO } from '../support/frameworks.js';
import { BROWSER, jsonBody, jsonOf, servedTokens, showToken, statusOf } from '../support/requests.js';

function bodyOf(native) {
  if (native instanceof Request) return native.clone().json();
  return native.req?.json ? native.req.json() : native.body;
}

const sent = async (native) => (await bodyOf(native)).value;

describe.each(FRAMEWORKS)('$name', ({ serve }) => {
  async function setUp(options, tokensOptions) {
    const { tokens, triesOf } = servedTokens(tokensOptions);
    const handler = vi.fn(showToken);
    const app = await serve({ '/:token': [['consumeToken', tokens, options], handler] });
    const token = await tokens.tries(9);
    const send = (value) => app.post(`/${token}`, jsonBody({ value }));
    return { tokens, app, token, handler, send, left: () => triesOf(token) };
  }

  async function expectNamed(pending, status, field) {
    const response = await pending;
    const body = { error: 'invalid_request', field, message: expect.stringContaining(field) };
    expect([response.status, await response.json()]).toEqual([status, body]);
  }

  test('an integer is the same actor as its digits', async () => {
    const { send } = await setUp({ by: sent });

    for (const [value, status] of [
      [7, 200],
      ['7', 404],
      [0, 200],
      [0, 404],
    ]) {
      expect(await statusOf(send(value))).toBe(status);
    }
  });

  test('a string of digits is an amount', async () => {
    const { send } = await setUp({ amount: sent });

    expect(await jsonOf(send('4'))).toEqual({ tries: 5 });
  });

  test.each(['by', 'subject', 'resource', 'amount'])(
    'a wrong type for %s is a 400 that names it, and spends nothing',
    async (field) => {
      const { send, left, handler } = await setUp({ [field]: sent });
      const own = field === 'amount' ? ['two', '1.5', '-1', ' 1', '1e1'] : [1.5, 2 ** 53];

      for (const value of [true, {}, { type: 'user', key: 1 }, { toString: 1 }, ['1'], ...own]) {
        await expectNamed(send(value), 400, field);
      }
      expect([await left(), handler.mock.calls]).toEqual([9, []]);
    },
  );

  test.each([
    ['amount', [0, '0', -1, 1.5, '9'.repeat(30), null]],
    ['by', ['x'.repeat(257), 'a\0', '\ud800']],
  ])('a value that %s cannot have is a refusal that names it', async (field, values) => {
    const { send, left } = await setUp({ [field]: sent });

    for (const value of values) await expectNamed(send(value), 404, field);
    expect(await left()).toBe(9);
  });

  test('a ref that is too long to store is refused', async () => {
    const { send } = await setUp({ by: async (native) => ref('user', await sent(native)) });

    await expectNamed(send('x'.repeat(256)), 404, 'by');
  });

  test('a plain object is an actor if it is a registered model with a key', async () => {
    const models = { user: { is: (value) => value.kind === 'user', load: (id) => ({ id }) } };
    const { send } = await setUp({ by: sent }, { models });

    expect(await statusOf(send({ kind: 'user', id: 1 }))).toBe(200);
    await expectNamed(send({ kind: 'user', id: {} }), 400, 'by');
  });

  test("an instance of the app's own class is the app's error", async () => {
    const { send } = await setUp({ by: () => new (class User {})() });

    expect((await jsonOf(send())).thrown).toMatch(/registered model, and is an instance of User/);
  });

  test('malformed JSON is a 400', async () => {
    const { app, token } = await setUp({ by: sent });

    expect(await statusOf(app.post(`/${token}`, { ...jsonBody(), body: '{' }))).toBe(400);
  });

  test("a browser gets a page, with the app's texts", async () => {
    const { app, token } = await setUp({ amount: () => 'two', pages: { invalid: { title: 'Wie viele?' } } });

    expect(await (await app.post(`/${token}`, { headers: BROWSER })).text()).toMatch(/Wie viele\?.*amount must be/s);
  });

  test('cancellation tokens take the same care', async () => {
    const cancellations = createCancellationTokens(servedTokens().tokens, { secret: SECRET });
    const app = await serve({ '/:token': [['consumeToken', cancellations, { by: sent }], showToken] });

    await expectNamed(
      app.post(`/${await cancellations.create('booking:7', 'user:1')}`, jsonBody({ value: {} })),
      400,
      'by',
    );
  });
});

test('a malformed escape in the path is a 404 on Hono 4.0', async () => {
  const app = await OLD_HONO.serve({ '/:token': [['consumeToken', servedTokens().tokens], showToken] });

  expect(await statusOf(app.post('/%E0%A4%A'))).toBe(404);
});
