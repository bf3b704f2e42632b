import { createTokens, ref, Token } from 'token-action';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { START, stoppedTokens } from '../support/clock.js';
import { errorOf, watchedStore } from '../support/observe.js';

test('steps go in any order, and the token tells what it was given', async () => {
  const { tokens } = stoppedTokens();
  const one = await tokens.until(5).tries(3).with({ party: 420 }).for('user:1').about(ref('party', 420));
  const other = await tokens.about('party:420').for(ref('user', 1)).with({ party: 420 }).tries(3).until('5m');

  for (const token of [one, other]) {
    expect(token).toBeInstanceOf(Token);
    expect({ ...token }).toEqual({
      handle: expect.any(String),
      purpose: null,
      subject: 'user:1',
      resource: 'party:420',
      payload: { party: 420 },
      status: 'active',
      consumedAt: null,
      revokedAt: null,
      tries: 3,
      held: 0,
      used: 0,
      total: 3,
      within: null,
      perActor: null,
      paused: false,
      startsAt: null,
      createdAt: new Date(START),
      expiresAt: new Date(START + 300_000),
    });
    expect(String(token)).toBe(token.id);
  }
});

test('a builder is a template: it gives a fresh token each time, and steps leave it unchanged', async () => {
  const template = stoppedTokens().tokens.tries(2);
  const [longer, first, second] = [await template.tries(9), await template, await template.create()];

  expect(first.id).not.toBe(second.id);
  expect([longer.tries, first.tries, second.tries]).toEqual([9, 2, 2]);
});

test('a builder that is not awaited stores nothing, and awaiting tokens itself makes no token', async () => {
  const { store, calls } = watchedStore();
  const { tokens } = stoppedTokens({ store });
  tokens.until('1h').tries(2);

  expect(await tokens).toBe(tokens);
  expect(calls).toEqual([]);
});

test('a default token is kept under the prefix and its ULID', async () => {
  const { store, calls } = watchedStore();
  const { id } = await createTokens({ store }).until('1h');
  expect(calls[0].args[0].key).toBe(`token-action:${id}`);
});

test('a function makes a custom id for each token', async () => {
  let count = 0;
  const template = stoppedTokens().tokens.as(() => `code-${++count}`);
  expect([(await template).id, (await template).id]).toEqual(['code-1', 'code-2']);
});

test.each([
  ['no expiry', (tokens) => tokens.create(), /until\('1h'\) or forever\(\)/],
  ['zero tries', (tokens) => tokens.tries(0), /whole number from 1/],
  ['a fraction of a try', (tokens) => tokens.tries(1.5), /whole number/],
  ['unsafe tries', (tokens) => tokens.tries(2 ** 53), /whole number/],
  ['tries as text', (tokens) => tokens.tries('3'), /must be a number, and is a string/],
  ['an empty id', (tokens) => tokens.as(''), /id is empty/],
  ['a long id', (tokens) => tokens.as('x'.repeat(257)), /limit is 256/],
  ['an id with a NUL', (tokens) => tokens.as('a\0b'), /NUL/],
  ['an id function that gives a number', (tokens) => tokens.forever().as(() => 7), /must be a string/],
  ['no subject', (tokens) => tokens.for(undefined), /subject must be a string .* is undefined/],
  ['a boolean as subject', (tokens) => tokens.for(true), /'user:1'/],
  ['an unregistered object', (tokens) => tokens.about({ id: 1 }), /registered model/],
  ['half a surrogate pair', (tokens) => tokens.about('\ud800'), /lone surrogate/],
  ['replacing nobody', (tokens) => tokens.forever().replacing(), /Add for\(\) or about\(\)/],
  ['a zero amount', (tokens) => tokens.consume('id', 0), /amount/],
  ['an undefined subject', (tokens) => tokens.consume('id', { subject: undefined }), /subject .* is undefined/],
  ['an undefined resource', (tokens) => tokens.find('id', { resource: undefined }), /resource .* is undefined/],
  ['an undefined actor', (tokens) => tokens.use('id', () => {}, { by: undefined }), /by .* is undefined/],
  ['a misspelt match', (tokens) => tokens.consume('id', { subjcet: 'ann' }), /no option "subjcet"/],
  ['a match that was not awaited', (tokens) => tokens.find('id', Promise.resolve({})), /Promise/],
  ['no action', (tokens) => tokens.use('id'), /action must be a function/],
  ['a list of everything', (tokens) => tokens.list({}), /needs a subject or a resource/],
  ['revoking by handle alone', (tokens) => tokens.revokeAll({ handle: 'h' }), /needs a subject or a resource/],
  ['an undefined handle', (tokens) => tokens.revokeAll({ subject: 'ann', handle: undefined }), /handle must be/],
  ['an unknown event', (tokens) => tokens.on('spent', () => {}), /created, verified/],
])('%s is misuse, and reaches no store', async (_, misuse, advice) => {
  const { store, calls } = watchedStore();
  const error = await errorOf(() => misuse(createTokens({ store })));

  expect([TypeError, RangeError]).toContain(error.constructor);
  expect(error.message).toMatch(advice);
  expect(calls).toEqual([]);
});

test('a purpose has defaults of its own', async () => {
  const invites = stoppedTokens().tokens.purpose('invite', { until: '7d', tries: 3, generator: () => 'fixed' });
  const token = await invites.create();
  expect([token.id, token.purpose, token.tries, token.expiresAt - START]).toEqual(['fixed', 'invite', 3, 604_800_000]);
});

test("a purpose's schema checks the payload, and what it gives back is stored", async () => {
  const { store, calls } = watchedStore();
  const schema = z.object({ party: z.coerce.number(), plus: z.boolean().default(false) });
  const invites = stoppedTokens({ store }).tokens.purpose('invite', { schema });

  await expect(invites.with({ party: 'none' }).create()).rejects.toThrow(/payload\.party: /);
  await expect(invites.create()).rejects.toThrow(/does not fit/);
  expect(calls).toEqual([]);
  const { id } = await invites.with({ party: '420' });
  expect((await invites.find(id)).payload).toEqual({ party: 420, plus: false });
});

test('an ephemeral token is forgotten as it dies', async () => {
  const codes = stoppedTokens().tokens.purpose('code', { ephemeral: true });
  const { id } = await codes.create();
  await codes.consumeOrFail(id);
  expect(await codes.check(id)).toEqual({ ok: false, reason: 'not_found' });
});
