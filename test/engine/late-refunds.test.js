// A refund changes the token and its limit in two steps. A step on the limit that arrives late must not reduce a newer spend.

import { createTokens } from 'token-action';
import { memoryStore } from 'token-action/stores/memory';
import { expect, test } from 'vitest';

const ORDER = { spendKey: 'order', amount: 2 };

/** A code within a limit, with a hold for `ORDER`. */
async function heldCode() {
  const store = memoryStore();
  const tokens = createTokens({ store, until: '1d' });
  await tokens
    .as('code')
    .tries(5)
    .within(await tokens.as('limit').tries(5));
  await tokens.hold('code', { ...ORDER, until: '5m' });
  const counts = async (id) => tokens.find(id).then(({ used, held }) => ({ used, held }));
  return { store, tokens, counts };
}

/** Another process on the same store. `beforeWrite(id)` runs before each step that may write to the token with that id. */
function processOn(store, beforeWrite) {
  async function change(key, step, call) {
    if (step.kind !== 'read') await beforeWrite(key.split(':').at(-1));
    return store.change(key, step, call);
  }
  return createTokens({ store: { ...store, change } });
}

/** Returns a `beforeWrite` that makes writes to `id` wait until `resume()`. `reached` resolves when the first write is waiting. */
function pauseAt(id) {
  let [arrive, resume] = [];
  const reached = new Promise((resolve) => (arrive = resolve));
  const resumed = new Promise((resolve) => (resume = resolve));
  async function pause(changed) {
    if (changed !== id) return;
    arrive();
    await resumed;
  }
  return Object.assign(pause, { reached, resume });
}

test('a hold that is released while it is being confirmed leaves the new spend on the limit', async () => {
  const { store, counts } = await heldCode();
  const [beforeCode, beforeLimit] = [pauseAt('code'), pauseAt('limit')];

  const spending = processOn(store, beforeCode).spend('code', ORDER);
  await beforeCode.reached;
  const releasing = processOn(store, beforeLimit).refund('code', { spendKey: 'order' });
  await beforeLimit.reached;
  beforeCode.resume();
  expect((await spending).ok).toBe(true);
  beforeLimit.resume();
  expect(await releasing).toBe(true);

  expect([await counts('code'), await counts('limit')]).toEqual(Array(2).fill({ used: 2, held: 0 }));
});

test('token.refund() that is repeated after an error leaves a later confirmation of the same hold on the limit', async () => {
  const { store, tokens, counts } = await heldCode();
  let isDown = true;
  const refund = (key, wanted, call) => {
    call.markNotApplied();
    return isDown ? Promise.reject(new Error('The store is down.')) : store.refund(key, wanted, call);
  };
  const { token } = await createTokens({ store: { ...store, refund } }).spend('code', ORDER);
  await expect(token.refund()).rejects.toThrow('The store is down.');
  expect((await tokens.spend('code', ORDER)).ok).toBe(true);

  isDown = false;
  await token.refund();

  expect([await counts('code'), await counts('limit')]).toEqual(Array(2).fill({ used: 2, held: 0 }));
});
