// Jest also fakes process.nextTick, without which neither ioredis nor pg gets a call through.

const { createTokens } = require('token-action');

test('a call fails by its deadline, and does not hang', async () => {
  jest.useFakeTimers();
  const tokens = createTokens({ store: process.env.STORE, timeout: '500ms' });
  const twice = tokens.find('any').then(() => tokens.find('any'));

  await expect(twice).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE_TIMEOUT' });
}, 60_000);
