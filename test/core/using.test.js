import { TokenError } from 'token-action';
import { memoryStore } from 'token-action/stores/memory';
import { expect, test, vi } from 'vitest';
import { stoppedTokens } from '../support/clock.js';
import { catchWarnings, errorOf, times, watchedStore } from '../support/observe.js';

const fail = () => Promise.reject(new Error('The action failed.'));

test('a refusal is null, a verdict or a TokenError, as the call is named', async () => {
  const { tokens, travel } = stoppedTokens();
  const { id } = await tokens.with({ email: 'guest@example.com' });
  travel('1h');

  expect([await tokens.find(id), await tokens.consume(id)]).toEqual([null, null]);
  expect(await tokens.check(id)).toMatchObject({
    ok: false,
    reason: 'expired',
    token: { payload: { email: 'guest@example.com' } },
  });
  for (const call of [() => tokens.findOrFail(id), () => tokens.consumeOrFail(id), () => tokens.use(id, fail)]) {
    const error = await errorOf(call);
    expect(error).toBeInstanceOf(TokenError);
    expect(error).toMatchObject({ reason: 'expired', code: 'ERR_TOKEN_EXPIRED', status: 404 });
  }
});

test('a token that does not match shows nothing of itself', async () => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.for('ann');
  expect(await tokens.check(id, { subject: 'bob' })).toEqual({ ok: false, reason: 'not_found' });
});

test('use() spends before its action runs, and returns the result', async () => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.with(21);
  const action = vi.fn(async (token) => [token.payload * 2, (await tokens.check(id)).reason]);
  const results = await times(5, () => tokens.use(id, action).catch((error) => error.reason));

  expect(results).toEqual([[42, 'consumed'], 'consumed', 'consumed', 'consumed', 'consumed']);
  expect(action).toHaveBeenCalledOnce();
});

test.each([
  ['by default', undefined, 3],
  ['with refund: false', false, 1],
  ['if the predicate agrees', async (error, token) => error.message === 'The action failed.' && token.tries === 1, 3],
  ['if the predicate declines', () => false, 1],
])('an action that throws is rethrown, and %s leaves the right tries', async (_, refund, tries) => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.tries(3);
  await expect(tokens.use(id, fail, { amount: 2, refund })).rejects.toThrow('The action failed.');
  expect((await tokens.find(id)).tries).toBe(tries);
});

test("a refund that fails is reported, and the action's own error is thrown", async () => {
  const warnings = catchWarnings();
  const { store } = watchedStore(memoryStore(), (name) => name === 'refund' && Promise.reject(new Error('down')));
  const { tokens } = stoppedTokens({ store });
  const { id } = await tokens.create();

  await expect(tokens.use(id, fail)).rejects.toThrow('The action failed.');
  expect(warnings.map(String)).toEqual([expect.stringMatching(/could not be refunded.*down/)]);
});

test.each([
  ['may have been applied is not sent again', 'send', false, 1],
  ['was not applied can be tried again', 'hold', true, 2],
])('a refund that %s', async (_, progress, second, tries) => {
  const inner = memoryStore();
  const refund = vi.fn(inner.refund).mockImplementationOnce((_key, _refund, call) => {
    call[progress]();
    throw new Error('down');
  });
  const { tokens } = stoppedTokens({ store: { ...inner, refund } });
  const spent = await tokens.consumeOrFail((await tokens.tries(2)).id);

  await expect(spent.refund()).rejects.toThrow('down');
  expect([await spent.refund(), (await tokens.find(spent.id)).tries]).toEqual([second, tries]);
});

test('a token in hand asks the store, and gives back all that it spent', async () => {
  const { tokens } = stoppedTokens();
  const token = await tokens.tries(4);
  await tokens.consume(token.id);

  expect([await token.consume(), await token.consume(2), await token.consume(), token.tries]).toEqual([
    true,
    true,
    false,
    0,
  ]);
  expect([await token.refund(), token.tries, await token.refund()]).toEqual([true, 3, false]);
  expect([await token.delete(), await token.consume()]).toEqual([true, false]);
});

test('a store that never answers is an error at the deadline', async () => {
  const store = { ...memoryStore(), spend: () => new Promise(() => {}) };
  await expect(stoppedTokens({ store, timeout: '20ms' }).tokens.consume('id')).rejects.toMatchObject({
    name: 'TokenStoreError',
    code: 'ERR_TOKEN_STORE_TIMEOUT',
    status: 503,
    outcome: 'unknown',
  });
});

test('a rule checks a field without spending, and its issue carries the reason', async () => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.for('ann');
  const { validate } = tokens.rule({ subject: 'ann', messages: { consumed: 'Too late.' } })['~standard'];

  expect([await validate(id), await validate(id)]).toEqual([{ value: id }, { value: id }]);
  expect(await validate(['junk'])).toEqual({ issues: [{ message: 'The token is not valid.', reason: 'not_found' }] });
  await tokens.consumeOrFail(id);
  expect(await validate(id)).toEqual({ issues: [{ message: 'Too late.', reason: 'consumed' }] });
});

test('a token may stand for its id', async () => {
  const { tokens } = stoppedTokens();
  const token = await tokens.tries(2);

  expect((await tokens.consume(token)).tries).toBe(1);
  expect([await tokens.revoke(token), await tokens.destroy(token)]).toEqual([true, true]);
  expect(await tokens.find({ id: (await tokens.create()).id })).toBeNull();
});

test('a check or a payload in the wrong place throws, and nothing is spent', async () => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.for('user:1');

  await expect(tokens.consume(id, 1, { subject: 'user:2' })).rejects.toThrow('{ amount: 2, subject');
  await expect(tokens.consumeOrFail(id, 1, { subject: 'user:2' })).rejects.toThrow(TypeError);
  await expect(tokens.consume(id, new Map([['subject', 'user:2']]))).rejects.toThrow('an instance of Map');
  await expect(tokens.extend('1h', id)).rejects.toThrow(/^That looks like a token's id, where/);
  expect(() => tokens.create({ tries: 3 })).toThrow('takes no argument');
  expect((await tokens.find(id)).tries).toBe(1);
});
