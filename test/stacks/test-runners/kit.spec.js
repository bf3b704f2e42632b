const { createTokens, TokenError } = require('token-action');
const { createAuth } = require('token-action/auth');
const { createCancellationTokens } = require('token-action/cancellation');
const { createCodes } = require('token-action/codes');
const { memoryStore } = require('token-action/stores/memory');
const { fakeTokens, testStore } = require('token-action/testing');

testStore(memoryStore, test);

test("a payload made in Jest's realm comes back whole", async () => {
  const payload = { tags: ['a'], at: new Date(0), seats: new Map([[1, 2]]), bytes: new Uint8Array([1]) };
  const tokens = fakeTokens();
  const { id } = await tokens.until('1h').with(payload);

  expect((await tokens.consume(id)).payload).toEqual(payload);
  tokens.assertCreated({ payload });
});

test('a refusal is a TokenError', () => expect(createTokens().consumeOrFail('any')).rejects.toBeInstanceOf(TokenError));

test('logins, codes and cancellation links work on the fake', async () => {
  const tokens = fakeTokens({ secret: 'a secret of thirty-two characters' });
  const auth = createAuth(tokens, { rotation: 'forgiving' });
  const codes = createCodes(tokens);
  const cancellations = createCancellationTokens(tokens);

  const { refreshToken } = await auth.issuePair('ann');
  const [first, retried] = [await auth.rotate(refreshToken), await auth.rotate(refreshToken)];

  expect(retried.accessToken).toBe(first.accessToken);
  expect((await codes.verify('ann', (await codes.issue('ann')).code)).ok).toBe(true);
  expect((await cancellations.consume(await cancellations.create('booking:7', 'ann'))).cancellable).toBe('booking:7');
});
