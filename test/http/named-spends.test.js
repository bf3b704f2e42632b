import { EventEmitter, once } from 'node:events';
import { describe, expect, test, vi } from 'vitest';
import { FRAMEWORKS } from '../support/frameworks.js';
import { BROWSER, jsonOf, servedTokens, showToken, statusOf } from '../support/requests.js';

describe.each(FRAMEWORKS)('$name', ({ serve, header }) => {
  /** A header that holds JSON, so that a test can send any type. */
  const sent = (name) => (request) => JSON.parse(header(request, name) ?? 'null');

  async function setUp(options, { handler = vi.fn(showToken), before = [] } = {}) {
    const { tokens, travel, triesOf } = servedTokens();
    const named = {
      spendKey: sent('key'),
      note: sent('note'),
      amount: (request) => sent('amount')(request) ?? 1,
      ...options,
    };
    const app = await serve({
      '/:token': [...before.map((name) => [name, tokens, named]), ['consumeToken', tokens, named], handler],
    });
    const token = await tokens.tries(3);
    function send(values, { to = token, ...init } = {}) {
      const headers = Object.fromEntries(Object.entries(values).map(([name, value]) => [name, JSON.stringify(value)]));
      return app.post(`/${to}`, { ...init, headers: { ...headers, ...init.headers } });
    }
    return { tokens, travel, token, handler, send, left: () => triesOf(token) };
  }

  const answerOf = async (pending) => [await statusOf(pending), (await jsonOf(pending)).error];

  test('a retry takes nothing and runs nothing, and an integer is the same key as its digits', async () => {
    const { send, handler, left } = await setUp();

    expect(await statusOf(send({ key: 7 }))).toBe(200);
    expect(await answerOf(send({ key: '7' }))).toEqual([409, 'repeated']);
    expect(await answerOf(send({ key: 7, amount: 2 }))).toEqual([409, 'conflict']);
    expect([handler.mock.calls.length, await left()]).toEqual([1, 2]);
  });

  test('onRefused gets the first spend and the token fourth', async () => {
    const onRefused = vi.fn(() => ({ title: 'Seen before' }));
    const { send } = await setUp({ onRefused });
    await send({ key: 'a', note: { door: 'north' } });

    expect(await statusOf(send({ key: 'a', note: { door: 'south' } }))).toBe(409);
    expect(onRefused.mock.calls[0][3]).toMatchObject({
      spend: { at: expect.any(Date), note: { door: 'north' } },
      token: { tries: 2 },
    });
  });

  test('a handler that fails frees its key', async () => {
    const statuses = [422, 200];
    const { send } = await setUp({}, { handler: () => ({ status: statuses.shift() }) });

    expect([await statusOf(send({ key: 'a' })), await statusOf(send({ key: 'a' }))]).toEqual([422, 200]);
  });

  test("a request's own spend is no repeat to a second middleware", async () => {
    const { send, left } = await setUp({}, { before: ['consumeToken'] });

    expect([await statusOf(send({ key: 'a' })), await left()]).toEqual([200, 2]);
  });

  test('a key or a note that cannot be stored is a 400 that names it', async () => {
    const { send, left } = await setUp();
    const fieldOf = async (pending) => [await statusOf(pending), (await jsonOf(pending)).field];

    for (const key of [null, '', true, {}, ['a'], 1.5, 'x'.repeat(257), 'a\0']) {
      expect(await fieldOf(send({ key }))).toEqual([400, 'spendKey']);
    }
    for (const note of ['x'.repeat(1025), JSON.parse('['.repeat(300) + ']'.repeat(300))]) {
      expect(await fieldOf(send({ key: 'a', note }))).toEqual([400, 'note']);
    }
    expect(await left()).toBe(3);
  });

  test('a retry is not told that the action is done, because the first handler may still fail', async () => {
    const steps = new EventEmitter();
    const handler = () => steps.emit('started') && once(steps, 'fail').then(() => ({ status: 500 }));
    const { send, left } = await setUp({}, { handler });
    const first = send({ key: 'a' });
    await once(steps, 'started');

    const retry = await send({ key: 'a' }, { headers: BROWSER });
    steps.emit('fail');

    expect([retry.status, /<h1>(.*)</.exec(await retry.text())[1]]).toEqual([409, 'This was already submitted']);
    expect([await statusOf(first), await left()]).toEqual([500, 3]);
  });

  test.each([
    ['the default answer', {}, '90'],
    ['a notice', { onRefused: () => ({ title: 'Soon' }) }, '90'],
    ['a notice that is no error', { onRefused: () => ({ status: 200, title: 'Soon' }) }, null],
  ])('not_started has the seconds until the start in Retry-After: %s', async (_, options, seconds) => {
    const { tokens, travel, send } = await setUp(options);
    const early = await tokens.from('2m').until('1h');
    travel('30500ms');

    for (const headers of [{}, BROWSER]) {
      expect((await send({ key: 'a' }, { to: early, headers })).headers.get('retry-after')).toBe(seconds);
    }
  });

  test('held has the seconds until the first hold lapses in Retry-After, and onRefused gets the time', async () => {
    const onRefused = vi.fn();
    const { tokens, token, travel, send } = await setUp({ onRefused });
    await tokens.hold(token.id, { spendKey: 'late', amount: 2, until: '10m' });
    await tokens.hold(token.id, { spendKey: 'soon', until: '2m' });

    const response = await send({ key: 'a' });
    travel(`${response.headers.get('retry-after')}s`);

    expect([response.status, response.headers.get('retry-after')]).toEqual([409, '120']);
    expect(onRefused.mock.calls[0][3].retryAt - token.createdAt).toBe(120_000);
    expect(await statusOf(send({ key: 'a' }))).toBe(200);
  });

  test('paused has no Retry-After, even before the start', async () => {
    const { tokens, send } = await setUp();
    const early = await tokens.from('2m').until('1h');
    await tokens.update(early.id, { paused: true });

    const response = await send({ key: 'a' }, { to: early });

    expect([(await response.json()).error, response.headers.get('retry-after')]).toEqual(['paused', null]);
  });

  test('the confirm page shows before the client has a key', async () => {
    const { send } = await setUp({ confirm: true });

    expect(await statusOf(send({}, { method: 'GET' }))).toBe(200);
  });

  test('a link that may work later says so, on its confirm page too', async () => {
    const { tokens, send } = await setUp({ confirm: true, pages: { paused: { title: 'Pause' } } });
    const [held, paused, early] = [await tokens.create(), await tokens.create(), await tokens.from('1m').until('1h')];
    await tokens.hold(held.id, { spendKey: 'other', until: '1m' });
    await tokens.update(paused.id, { paused: true });

    for (const [to, status, reason, title] of [
      [held, 409, 'held', 'Please try again later'],
      [paused, 403, 'paused', 'Pause'],
      [early, 403, 'not_started', 'This link is not open yet'],
    ]) {
      const page = await send({}, { to, method: 'GET', headers: BROWSER });
      expect([page.status, /<h1>(.*)</.exec(await page.text())[1]]).toEqual([status, title]);
      expect(await answerOf(send({ key: 'a' }, { to }))).toEqual([status, reason]);
    }
  });
});
