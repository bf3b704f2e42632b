// SvelteKit, Next.js and the other frameworks that throw their answers are tried for real in test/stacks.

import { HTTPException } from 'hono/http-exception';
import { createTokens } from 'token-action';
import { expect, test } from 'vitest';
import { stoppedTokens } from '../support/clock.js';
import { errorOf, watchedStore } from '../support/observe.js';
import { runNode } from '../support/processes.js';

async function triesAfter(action, options) {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.tries(3);
  await tokens.use(id, action, options).catch(() => {});
  return (await tokens.find(id)).tries;
}

const throwing = (value) => () => Promise.reject(value);

test.each([
  ['a redirect', Response.redirect('https://example.com/done', 303), 2],
  ['a 200', new Response('done'), 2],
  ["Hono's exception with a redirect", new HTTPException(302), 2],
  ["Hono's exception with a 400", new HTTPException(400), 3],
  ['a 404', new Response(null, { status: 404 }), 3],
  ['a network error', Response.error(), 3],
  ["an HTTP client's error that has a status of 302", Object.assign(new Error('Moved'), { status: 302 }), 3],
  ['nothing', undefined, 3],
])('an action that throws %s leaves this many tries', async (_, thrown, tries) => {
  expect(await triesAfter(throwing(thrown))).toBe(tries);
});

test('a thrown redirect is thrown on, and the refund predicate is not asked', async () => {
  const { tokens } = stoppedTokens();
  const [redirect, asked] = [Response.redirect('https://example.com/'), []];
  const { id } = await tokens.create();

  expect(await errorOf(() => tokens.use(id, throwing(redirect), { refund: (error) => asked.push(error) }))).toBe(
    redirect,
  );
  expect(asked).toEqual([]);
});

test.each([[new Response(null, { status: 400 })], [{ status: 400, data: {} }], [false], [new Error('returned')]])(
  'a value that is returned is a success: %o',
  async (value) => {
    expect(await triesAfter(() => value)).toBe(2);
  },
);

test('after keep(), neither a failure nor refund() gives the try back', async () => {
  let refunded;
  const tries = await triesAfter(async (token) => {
    token.keep();
    refunded = await token.refund();
    throw new Error('The mail was not sent.');
  });

  expect([refunded, tries]).toEqual([false, 2]);
});

test('keep() covers what was spent before it, and not a later spend', async () => {
  const tries = await triesAfter(async (token) => {
    token.keep();
    await token.consume();
    throw new Error('The second step failed.');
  });

  expect(tries).toBe(2);
});

test('a short id is hidden in a store error without garbling it', async () => {
  const { store } = watchedStore(undefined, () => Promise.reject(new Error('connection refused for e')));

  await expect(createTokens({ store }).find('e')).rejects.toThrow('failed: connection refused for …');
});

test('a failure that nobody awaits is an unhandled rejection', async () => {
  const { stdout } = await runNode(`
    import { createTokens } from 'token-action';
    import { memoryStore } from 'token-action/stores/memory';
    const fail = () => Promise.reject(new Error('down'));
    const tokens = createTokens({ store: { ...memoryStore(), create: fail, spend: fail }, until: '1h' });
    process.on('unhandledRejection', ({ code }) => console.log(code));
    tokens.create();
    tokens.as('chosen').create();
    tokens.consume('other');
  `);

  expect(stdout).toBe('ERR_TOKEN_STORE\n'.repeat(3));
});
