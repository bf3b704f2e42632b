import { createTokens } from 'token-action';
import { expect, test, vi } from 'vitest';
import { createOnce } from '../../examples/party/once.js';

const FORM = { browser: 'one', originalUrl: '/seats', body: { form: 'a' } };

test('requests that overlap run the action once, and all get its result', async () => {
  const { once } = createOnce(createTokens());
  const action = vi.fn(() => new Promise((resolve) => setImmediate(resolve, 'made')));

  expect(await Promise.all([1, 2, 3].map(() => once(FORM, action)))).toEqual(['made', 'made', 'made']);
  expect(action).toHaveBeenCalledOnce();
});

test('after an action that failed, the request that was waiting runs its own', async () => {
  const { once } = createOnce(createTokens());
  const fail = () => new Promise((_, reject) => setImmediate(reject, new Error('Down.')));

  const results = await Promise.allSettled([once(FORM, fail), once(FORM, () => 'made')]);
  expect(results).toMatchObject([{ status: 'rejected' }, { value: 'made' }]);
});
