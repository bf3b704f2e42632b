import { createAuth, sessionGuard } from 'token-action/auth';
import { consumeToken, requireAuth, validateToken } from 'token-action/fetch';
import { expect, test } from 'vitest';
import { formBody, jsonOf, servedTokens, statusOf } from '../support/requests.js';

const post = (query = '', init = {}) => new Request(`http://127.0.0.1/rsvp${query}`, { method: 'POST', ...init });

test('an event with a request and params, as SvelteKit and Remix give, carries the token', async () => {
  const { tokens } = servedTokens();
  const handle = consumeToken(tokens, ({ token, locals }) => Response.json([token.payload, locals]));
  const { id } = await tokens.with('hello');

  expect(await jsonOf(handle({ request: post(), params: { token: id }, locals: 'own' }))).toEqual(['hello', 'own']);
});

test('the handler gets whatever else the framework passes', async () => {
  const { tokens } = servedTokens();
  const handle = validateToken(tokens, (_request, ...rest) => Response.json(rest));

  expect(await jsonOf(handle(post(`?token=${await tokens.create()}`), 'env', 'context'))).toEqual(['env', 'context']);
});

test.each([
  ["Remix's redirect", Response.redirect('http://127.0.0.1/next'), 0],
  ["SvelteKit's redirect", { status: 303, location: '/next' }, 0],
  ["Next.js's redirect", Object.assign(new Error('NEXT_REDIRECT'), { digest: 'NEXT_REDIRECT;replace;/next;307;' }), 0],
  ['a 422 response', new Response(null, { status: 422 }), 1],
  ["an error that has another server's 200 as its status", Object.assign(new Error('Not JSON.'), { status: 200 }), 1],
])('%s is thrown on, and refunded only as a failure', async (_, thrown, tries) => {
  const { tokens, triesOf } = servedTokens();
  const token = await tokens.create();

  await expect(consumeToken(tokens, () => Promise.reject(thrown))(post(`?token=${token}`))).rejects.toBe(thrown);

  expect(await triesOf(token)).toBe(tries);
});

test('a body above 8 MiB is not searched, and is whole for a token in the query', async () => {
  const { tokens } = servedTokens();
  const handle = consumeToken(tokens, async (request) => Response.json((await request.formData()).get('file').length));
  const { id } = await tokens.create();
  const large = formBody({ token: id, file: 'x'.repeat(8 * 1024 * 1024) });

  expect(await statusOf(handle(post('', large)))).toBe(413);
  expect(await jsonOf(handle(post(`?token=${id}`, large)))).toBe(8 * 1024 * 1024);
});

test('a body above 8 MiB is no fault where the token is in a later place', async () => {
  const { tokens } = servedTokens();
  const handle = consumeToken(tokens, { from: ['body', 'header'] }, () => new Response());
  const large = formBody({ file: 'x'.repeat(8 * 1024 * 1024) });

  expect(await statusOf(handle(post('', { ...large, headers: { token: (await tokens.create()).id } })))).toBe(200);
});

test('a refused rotate() behind a guard is a 401', async () => {
  const auth = createAuth(servedTokens().tokens);

  expect(
    await statusOf(
      requireAuth(
        sessionGuard(() => 'ann'),
        () => auth.rotate('junk'),
      )(post()),
    ),
  ).toBe(401);
});
