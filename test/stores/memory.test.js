import { memoryStore } from 'token-action/stores/memory';
import { afterEach, expect, test, vi } from 'vitest';
import { stoppedTokens } from '../support/clock.js';
import { times } from '../support/observe.js';
import { runNode } from '../support/processes.js';

afterEach(() => vi.useRealTimers());

test('records past their retention are freed without being asked, and no others', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  const store = memoryStore();
  const { tokens, travel } = stoppedTokens({ store, retention: '1m' });
  const made = [...(await times(12_000, () => tokens.until('1m'))), await tokens.until('90s'), await tokens.forever()];
  const stored = () => made.filter(({ id }) => store.read(`token-action:${id}`, null, { now: 0 })).length;

  travel('2m');
  expect(stored()).toBe(12_002);
  vi.advanceTimersByTime(10_000);
  expect(stored()).toBe(2);
});

test('a live token does not keep the process alive, nor a store that was dropped', async () => {
  const source = `
    import { createTokens } from 'token-action';
    await createTokens().forever();
    const clock = await (async (clock) => {
      await createTokens({ clock }).forever();
      return new WeakRef(clock);
    })(() => Date.now());
    await new Promise(setImmediate);
    gc();
    console.log(clock.deref());`;
  expect((await runNode(source, { flags: ['--expose-gc'], timeout: 30_000 })).stdout).toMatch('undefined');
});
