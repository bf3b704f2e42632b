import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAuth, identify, sessionGuard, tableGuard, tokenGuard } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';
import {
  amountSpent,
  bindToken,
  consumeToken,
  requireAbilities,
  requireAuth,
  skipSession,
  validateToken,
} from 'token-action/express';
import { consumeToken as wrap } from 'token-action/fetch';
import { expect, test } from 'vitest';
import { SECRET, stoppedTokens } from '../support/clock.js';
import { ROOT } from '../support/processes.js';

const { tokens } = stoppedTokens();
const auth = createAuth(tokens);

test.each([
  ['takes tokens, a purpose or cancellation tokens', () => consumeToken(auth)],
  ['has no option "resourse"', () => consumeToken(tokens, { resourse: 'party:1' })],
  [
    'resource must be a string, a whole number, a ref or a function',
    () => consumeToken(tokens, { resource: undefined }),
  ],
  ['by must be a string, a whole number', () => consumeToken(tokens, { by: 1.5 })],
  ['upTo must be a whole number', () => consumeToken(tokens, { upTo: 0 })],
  ['amount or upTo, not both', () => consumeToken(tokens, { amount: 1, upTo: () => 2 })],
  [
    'upTo needs tokens that have spend()',
    () => consumeToken(createCancellationTokens(tokens, { secret: SECRET }), { upTo: 2 }),
  ],
  ['amountSpent() takes the token that consumeToken() set', () => amountSpent({})],
  ['amount must be a whole number', () => consumeToken(tokens, { amount: 0 })],
  ['spendKey, which differs for each request', () => consumeToken(tokens, { spendKey: 'order-1' })],
  ['Pass spendKey too', () => consumeToken(tokens, { note: () => 'north' })],
  ['Choose one', () => consumeToken(tokens, { confirm: true, spendOnGet: true })],
  ['allowCrossSite requires confirm', () => consumeToken(tokens, { allowCrossSite: true })],
  [
    'onSignedOut runs only when by or subject returns nothing',
    () => consumeToken(tokens, { by: 'ann', onSignedOut() {} }),
  ],
  ['onSignedOut must be a function', () => consumeToken(tokens, { by() {}, onSignedOut: '/login' })],
  ['title in confirm must be a string', () => consumeToken(tokens, { confirm: { title: 1 } })],
  ['refund, if it is not true or false', () => consumeToken(tokens, { refund: 'no' })],
  ['has no option "confirm"', () => validateToken(tokens, { confirm: true })],
  ['It takes: params, query, body, header', () => validateToken(tokens, { from: ['cookie'] })],
  ['key must be a parameter name', () => bindToken(tokens, { key: ':token' })],
  ['request.body is already in use', () => bindToken(tokens, { property: 'body' })],
  ['the handler, must be a function', () => wrap(tokens, {})],
  ['The options go before the handler', () => consumeToken(tokens, () => {}, { by: 'ann' })],
  ['For two rules, call it twice', () => requireAbilities({ all: ['a'] }, { any: ['b'] })],
  ['was given none', () => requireAuth()],
  ['was given a function', () => requireAuth(tokenGuard)],
  ['either { all } or { any }', () => requireAbilities({ all: [] })],
  ['either { all } or { any }', () => requireAbilities({ all: ['a'], any: ['b'] })],
  ['takes what createAuth() returns', () => tokenGuard(tokens)],
  ['With key, also pass from', () => tokenGuard(auth, { key: 'jwt' })],
  ['find must be a function', () => tableGuard({})],
  ['first argument must be a function', () => sessionGuard({})],
  ['The session middleware must be a function', () => skipSession({ secret: 'x' })],
])('a mistake throws when the route is defined: %s', (message, define) => {
  expect(define).toThrow(message);
});

test('identify names what it takes in place of a request', async () => {
  await expect(identify('Bearer x', tokenGuard(auth))).rejects.toThrow("Hono's context or a Request");
});

test("no adapter loads a framework, except NestJS's own", () => {
  const folder = join(ROOT, 'dist/src/http');
  const sources = readdirSync(folder, { recursive: true }).filter((name) => /^(?!adapters.nestjs).*\.js$/.test(name));
  const importsIn = (name) => readFileSync(join(folder, name), 'utf8').match(/(?<=^(import|export) .*from ').*(?=')/gm);
  const imports = sources.flatMap((name) => importsIn(name) ?? []);

  expect(imports).toContain('../links/token-gate.js');
  expect(imports.filter((path) => !/^(\.|node:)/.test(path) || path.includes('nestjs'))).toEqual([]);
});
