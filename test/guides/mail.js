import { toMilliseconds } from 'token-action';
import { onTestFinished, vi } from 'vitest';
import { SECRET } from '../support/clock.js';
import { runGuide } from '../support/guides.js';

/** The path of the link in a text. */
export const pathIn = (text) => /https:\/\/example\.com([^\s>]+)/.exec(text)[1];

/** Moves the clock of a guide's tokens, which take no `clock` option. */
export function travel(duration) {
  const now = Date.now() + toMilliseconds(duration);
  vi.useFakeTimers({ toFake: ['Date'], now, shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
}

/** Runs the guide to signing in, whose codes need a secret. */
export function runSignInGuide(globals) {
  vi.stubEnv('TOKEN_ACTION_SECRET', SECRET);
  onTestFinished(() => vi.unstubAllEnvs());
  return runGuide('signing-in', globals);
}

/** Runs the guide to links in mail, whose cancellation links need a secret. */
export function runMailGuide(globals) {
  vi.stubEnv('CANCELLATION_TOKEN_HASH_KEY', SECRET);
  onTestFinished(() => vi.unstubAllEnvs());
  return runGuide('links-in-mail', globals);
}
