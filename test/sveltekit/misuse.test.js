// What the wrappers do with a request is tried in a real SvelteKit app, in test/stacks.

import { createTokens } from 'token-action';
import { forSvelteKit } from 'token-action/sveltekit';
import { expect, test } from 'vitest';

const never = () => expect.unreachable();
const { answerErrors, consumeToken, requireAbilities, requireAuth, validateToken } = forSvelteKit({
  error: never,
  isActionFailure: never,
});
const tokens = createTokens({ until: '1h' });

test.each([
  [() => forSvelteKit(), /takes \{ error, isActionFailure \} from @sveltejs\/kit/],
  [() => forSvelteKit({ error: never }), /isActionFailure must be a function/],
  [() => consumeToken(tokens), /the handler, must be a function/],
  [() => answerErrors(), /the handler, must be a function/],
  [() => requireAuth(never), /takes guards/],
  [() => requireAbilities({ all: ['a'] }), /the handler, must be a function/],
  [() => consumeToken(tokens, { confirm: true }, never), /no option confirm.*token-action\/fetch/],
  [() => consumeToken(tokens, { spendOnGet: true }, never), /spend in a form action/],
  [() => validateToken(tokens, { pages: {} }, never), /\+error\.svelte/],
  [() => consumeToken(tokens, never, { by: 'ann' }), /handler/],
  [() => consumeToken(tokens, {}, never, { by: 'ann' }), /handler/],
  [() => answerErrors(never, {}), /handler/],
  [() => requireAbilities({ all: ['a'] }, never, { any: ['b'] }), /handler/],
])('a mistake throws when the route is defined: %s', (define, message) => {
  expect(define).toThrow(message);
});

test('consumeToken() around a load says to spend in a form action, and spends nothing', async () => {
  const { id } = await tokens.create();
  const url = new URL('http://localhost/');
  const event = { request: new Request(url), url, params: { token: id }, setHeaders: never };

  await expect(consumeToken(tokens, never)(event)).rejects.toThrow(/got a GET.*spend in a form action/);
  expect(await tokens.find(id)).not.toBeNull();
});

test('a wrapper that is given a bare Request names the event', async () => {
  await expect(validateToken(tokens, never)(new Request('http://localhost/'))).rejects.toThrow(/SvelteKit's event/);
});
