import { inspect } from 'node:util';
import { createTokens, TokenStoreError } from 'token-action';
import { memoryStore } from 'token-action/stores/memory';
import { expect, test, vi } from 'vitest';
import { stoppedTokens } from '../support/clock.js';
import { catchWarnings, errorOf } from '../support/observe.js';

const printed = (value) => `${inspect(value, { depth: Infinity, showHidden: true })} ${JSON.stringify(value)}`;

test.each([
  ['A ULID', (tokens) => tokens],
  ['A custom id', (tokens) => tokens.as('hush-hush')],
])('%s is in no token, verdict, event, list or refusal that is printed', async (_, withId) => {
  const { tokens } = stoppedTokens();
  const seen = [];
  for (const name of ['created', 'consumed', 'rejected']) tokens.on(name, (event) => seen.push(event));
  const builder = withId(tokens).for('ann');
  const token = await builder;
  seen.push(tokens, builder, token, { ...token }, structuredClone(token), await tokens.list({ subject: 'ann' }));
  seen.push(await tokens.consume(token.id), await tokens.check(token.id));
  seen.push(await errorOf(() => tokens.consumeOrFail(token.id)), await errorOf(() => tokens.as(token.id)));
  seen.push(await errorOf(() => tokens.consume(undefined, token.id)), await errorOf(() => tokens.tries(token.id)));

  expect(printed(seen)).toContain(token.handle);
  expect(printed(seen)).not.toContain(token.id);
  expect(await tokens.check(token.handle)).toEqual({ ok: false, reason: 'not_found' });
});

test("a store's error is cleared of keys, payloads and passwords", async () => {
  const store = {
    ...memoryStore(),
    create(record) {
      const error = new Error(`redis://app:hunter2@db cannot SET ${record.key} to ${record.payload}`);
      throw Object.assign(error, { code: 'EFULL', command: { args: [record.key, record.payload] } });
    },
  };
  const error = await errorOf(() =>
    stoppedTokens({ store }).tokens.as('hush-hush').with({ email: 'guest@example.com' }),
  );

  expect(error).toBeInstanceOf(TokenStoreError);
  expect(error.cause).toMatchObject({ code: 'EFULL', message: 'redis://…@db cannot SET … to …' });
  expect(printed(error)).not.toMatch(/hush-hush|guest@|hunter2/);
});

test("a listener's failure is reported without the id", async () => {
  const warnings = catchWarnings();
  const { tokens } = stoppedTokens();
  tokens.on('created', ({ token }) => Promise.reject(new Error(`Cannot mail /rsvp/${token}`)));
  await tokens.as('hush-hush');

  await vi.waitFor(() => expect(warnings).toHaveLength(1));
  expect(printed(warnings)).toContain('Cannot mail /rsvp/…');
  expect(printed(warnings)).not.toContain('hush-hush');
});

test('a wrong store URL or secret is not echoed', async () => {
  for (const options of [{ store: 'mongodb://app:hunter2@db' }, { store: 'app:hunter2@db' }, { secret: 'hunter2' }]) {
    expect(printed(await errorOf(() => createTokens(options)))).not.toContain('hunter2');
  }
});
