const { createTokens, TokenError } = require('token-action');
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
