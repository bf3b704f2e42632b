import { EventEmitter, once } from 'node:events';
import { HTTPException } from 'hono/http-exception';
import { describe, expect, test } from 'vitest';
import { FRAMEWORKS, OLD_HONO } from '../support/frameworks.js';
import { catchWarnings } from '../support/observe.js';
import { jsonBody, servedTokens, statusOf } from '../support/requests.js';

const fail = () => {
  throw new Error('The database is away.');
};
const redirect = () => ({ status: 303, headers: { location: '/next' } });

describe.each([...FRAMEWORKS, OLD_HONO])('$name', ({ serve }) => {
  async function setUp(handler, { onError, ...options } = {}) {
    const served = servedTokens();
    const app = await serve({ '/:token': [['consumeToken', served.tokens, options], handler] }, { onError });
    const token = await served.tokens.create();
    return { ...served, token, submit: (init) => app.post(`/${token}`, init), left: () => served.triesOf(token) };
  }

  test.each([
    ['answers 400', () => ({ status: 400 }), undefined, 400],
    ['answers 500', () => ({ status: 500 }), undefined, 500],
    ['throws', fail, undefined, 500],
    ['rejects', async () => fail(), undefined, 500],
    ['rejects with nothing', () => Promise.reject(), undefined, 500],
    ['throws to an error handler that redirects', fail, redirect, 303],
    ['throws to an error handler that answers 200', fail, () => ({ status: 200 }), 200],
    ['throws to an error handler that streams', fail, () => ({ status: 502, chunks: ['a', 'b'] }), 502],
  ])('a handler that %s has its try back before the client sees the answer', async (_, handler, onError, status) => {
    const { submit, left } = await setUp(handler, { onError });

    expect(await statusOf(submit())).toBe(status);
    expect(await left()).toBe(1);
  });

  test('a streamed failure has its try back before its first byte, and arrives whole', async () => {
    const steps = new EventEmitter();
    const seen = once(steps, 'seen');
    async function* chunks() {
      yield 'first ';
      await seen;
      yield 'second';
    }
    const { submit, left } = await setUp(() => ({ status: 422, headers: { 'x-own': 'kept' }, chunks: chunks() }));

    const response = await submit();
    expect(await left()).toBe(1);
    steps.emit('seen');

    expect([response.status, response.headers.get('x-own'), await response.text()]).toEqual([
      422,
      'kept',
      'first second',
    ]);
  });

  test('a corrected form can be sent again at once, by the same actor', async () => {
    const { submit } = await setUp(async ({ body }) => ({ status: (await body()).name ? 200 : 422 }), { by: 'user:1' });
    const send = (name) => statusOf(submit(jsonBody({ name })));

    expect([await send(''), await send(''), await send('Ann'), await send('Ann')]).toEqual([422, 422, 200, 404]);
  });

  test.each([
    ['a redirect', redirect],
    ['a streamed 200', () => ({ chunks: ['a', 'b'] })],
  ])('%s is a success', async (_, handler) => {
    const { submit, left } = await setUp(handler);

    await (await submit()).text();

    expect(await left()).toBe(0);
  });

  test.each([
    ['throws', fail],
    ['answers 500', () => ({ status: 500 })],
  ])('after keep(), a handler that %s has cost its try', async (_, end) => {
    const { submit, left } = await setUp(({ read }) => {
      read('token').keep();
      return end();
    });

    expect([await statusOf(submit()), await left()]).toEqual([500, 0]);
  });

  test.each([
    ['a redirect as a Response', () => Response.redirect('http://127.0.0.1/next'), 0],
    ["SvelteKit's redirect", () => ({ status: 303, location: '/next' }), 0],
    ["Next.js's redirect", () => Object.assign(new Error('NEXT_REDIRECT'), { digest: 'NEXT_REDIRECT;push;/;307;' }), 0],
    ["Hono's HTTPException with a 303", () => new HTTPException(303), 0],
    ['a 404 as a Response', () => new Response(null, { status: 404 }), 1],
    ["Hono's HTTPException with a 400", () => new HTTPException(400), 1],
    ['a string', () => 'No.', 1],
  ])('%s, when thrown, is judged by itself and not by what the error handler answers', async (_, thrown, tries) => {
    const onError = tries === 0 ? () => ({ status: 500 }) : redirect;
    const { submit, left } = await setUp(() => Promise.reject(thrown()), { onError });

    await submit();

    expect(await left()).toBe(tries);
  });

  test('with refund: false a failure costs its try', async () => {
    const { submit, left } = await setUp(fail, { refund: false });

    expect([await statusOf(submit()), await left()]).toEqual([500, 0]);
  });

  test('a refund predicate is told how the handler failed, and decides', async () => {
    const failures = [];
    const refund = async (failure) => failures.push(failure) && failure.status !== 401;
    const { submit, left } = await setUp(() => (failures.length === 0 ? fail() : { status: 401 }), { refund });

    expect([await statusOf(submit()), await left()]).toEqual([500, 1]);
    expect([await statusOf(submit()), await left()]).toEqual([401, 0]);
    expect(failures).toEqual([{ status: 500, error: new Error('The database is away.') }, { status: 401 }]);
  });

  test('a refund that fails is reported without the id, and the answer still goes out', async () => {
    const warnings = catchWarnings();
    const { submit, outage, token } = await setUp(() => {
      outage.on = true;
      return { status: 422 };
    });

    expect(await statusOf(submit())).toBe(422);
    expect(warnings.join()).toContain('could not be refunded');
    expect(warnings.join()).not.toContain(token.id);
  });

  test.each([
    ['goes on to succeed', () => ({}), []],
    ['is cut short by that', () => AbortSignal.abort().throwIfAborted(), []],
    ['fails for a cause of its own', fail, ['refund']],
  ])('when the client hangs up and the handler %s, only its own failure earns a refund', async (_, end, refunds) => {
    const client = new AbortController();
    const steps = new EventEmitter();
    const ended = once(steps, 'end');
    const { submit, calls } = await setUp(async ({ gone }) => {
      client.abort();
      await gone;
      steps.emit('end');
      return end();
    });

    await expect(submit({ signal: client.signal })).rejects.toThrow();
    await ended;
    // A whole request later, any refund has been asked for.
    await submit({ method: 'OPTIONS' });

    expect(calls.map(({ name }) => name)).toEqual(['create', 'spend', ...refunds]);
  });
});
