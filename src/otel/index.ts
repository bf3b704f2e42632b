import { processWide } from '../../stores/contract/copies.js';
import { expectAtMost, expectTokens } from '../checks/arguments.js';
import { settingsOf } from '../events/observing.js';
import type { Tokens } from '../index.js';
import { createObserver } from './signals.js';

/** The active `instrument()` calls for each root, shared by all copies of the package. */
const running = processWide('instrumented', () => new WeakMap<object, Set<object>>());

/**
 * Reports every call to the app's OpenTelemetry SDK, as a span and in metrics. This covers everything built on the same
 * `createTokens()`: purposes, partitions, authentication and codes. Returns a function that stops the reporting.
 *
 * @example
 * const tokens = createTokens({ store: 'redis://localhost:6379' });
 * instrument(tokens);
 */
export function instrument<Payload, M, Input>(tokens: Tokens<Payload, M, Input>): () => void {
  expectTokens(tokens, 'instrument()');
  expectAtMost(arguments, 1, 'instrument()', 'It reports to the providers that your SDK has registered.');
  const { inFlight } = settingsOf(tokens);
  const [calls, own] = [running.get(inFlight) ?? new Set<object>(), {}];
  running.set(inFlight, calls.add(own));
  tokens.observe(createObserver());
  return () => {
    if (calls.delete(own) && calls.size === 0) tokens.observe(undefined);
  };
}
