import { toMilliseconds } from 'token-action';
import { onTestFinished, vi } from 'vitest';

/** The path of the link in a text. */
export const pathIn = (text) => /https:\/\/example\.com([^\s>]+)/.exec(text)[1];

/** Moves the clock of a guide's tokens, which take no `clock` option. */
export function travel(duration) {
  const now = Date.now() + toMilliseconds(duration);
  vi.useFakeTimers({ toFake: ['Date'], now, shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
}
