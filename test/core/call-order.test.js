import { setImmediate as nextTurn } from 'node:timers/promises';
import { createTokens } from 'token-action';
import { memoryStore } from 'token-action/stores/memory';
import { expect, test } from 'vitest';

/** Tokens on a store whose next call can be stalled, so that a later call would overtake it. */
function stallable() {
  const store = memoryStore();
  let stall;
  const stalling = new Proxy(store, {
    get(_, name) {
      if (typeof store[name] !== 'function') return store[name];
      return (...args) => {
        const wait = stall;
        stall = undefined;
        return wait ? wait.then(() => store[name](...args)) : store[name](...args);
      };
    },
  });
  const stallNextCall = (until = nextTurn()) => {
    stall = until;
  };
  return { tokens: createTokens({ store: stalling, until: '1h' }), stallNextCall };
}

test('a call waits for an earlier call of another kind on the same token', async () => {
  const { tokens, stallNextCall } = stallable();
  const { id } = await tokens.tries(3);

  stallNextCall();
  const results = await Promise.all([tokens.consume(id), tokens.find(id), tokens.revoke(id), tokens.consume(id)]);

  expect(results).toMatchObject([{ tries: 2 }, { tries: 2 }, true, null]);
});

test('a call on many tokens waits for earlier calls, and later calls wait for it', async () => {
  const { tokens, stallNextCall } = stallable();
  const [first, second] = await tokens.for('ann').tries(3).createMany(2);

  stallNextCall();
  const results = await Promise.all([
    tokens.consume(first.id),
    tokens.revokeAll({ subject: 'ann' }),
    tokens.check(second.id),
  ]);

  expect(results).toMatchObject([{ tries: 2 }, 2, { reason: 'revoked' }]);
});

test('a call waits neither for another token nor for a call of its own kind', async () => {
  const { tokens, stallNextCall } = stallable();
  const [first, second] = await tokens.createMany(2);
  let resume;

  stallNextCall(new Promise((resolve) => (resume = resolve)));
  const stalled = tokens.find(first.id);
  const others = await Promise.all([tokens.find(first.id), tokens.consume(second.id)]);
  resume();

  expect([await stalled, ...others]).toMatchObject([{ tries: 1 }, { tries: 1 }, { tries: 0 }]);
});
