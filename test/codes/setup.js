import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { createCodes } from 'token-action/codes';
import { SECRET, START, stoppedTokens } from '../support/clock.js';

export const ANN = 'ann@example.com';

/** The time that many minutes after the clock's start. */
export const minutesIn = (minutes) => new Date(START + minutes * 60_000);

/** A code of the same length that is not this one. Each `step` gives another. */
export const otherThan = (code, step = 1) =>
  String((Number(code) + step) % 10 ** code.length).padStart(code.length, '0');

export const times = (count, call) => Promise.all(Array.from({ length: count }, (_, index) => call(index)));

/** How many results have each reason, with `ok` for a success. */
export function tally(results) {
  const counts = {};
  for (const { reason = 'ok' } of results) counts[reason] = (counts[reason] ?? 0) + 1;
  return counts;
}

const RELEASED_OPERATIONS = ['create', 'read', 'spend', 'refund', 'extend', 'revoke', 'destroy', 'list', 'prune'];

/** A store with only the operations that every store must have. Each call goes through `around(call, proceed)`. */
export function intercepted(store, around) {
  const wrap =
    (operation) =>
    (first, ...rest) => {
      const key = typeof first === 'string' ? first : (first.key ?? first[0]?.key);
      const isComparison = operation === 'read' && key.includes('!answer/');
      return around({ operation, key, isComparison }, () => store[operation](first, ...rest));
    };
  return Object.fromEntries(RELEASED_OPERATIONS.map((operation) => [operation, wrap(operation)]));
}

/** Codes under a prefix of their own, on a stopped clock. `calls` notes each store call, and `hooks.around` wraps it. */
export function setUp(store, options, coreOptions) {
  const calls = [];
  const hooks = { around: (_call, proceed) => proceed() };
  const guessing = new AsyncLocalStorage();
  const comparedGuesses = new Set();
  const watched = intercepted(store, (call, proceed) => {
    calls.push(call);
    if (call.isComparison && guessing.getStore()) comparedGuesses.add(guessing.getStore());
    return hooks.around(call, proceed);
  });
  const core = { store: watched, prefix: `test-${randomUUID()}`, timeout: '50s', ...coreOptions };
  const { tokens, travel } = stoppedTokens(core);
  const codes = createCodes(tokens, { purpose: 'sign-in', secret: SECRET, ...options });
  // After a resend one guess looks up several answers, so `compared()` counts the calls of verify() that looked up any.
  const verify = codes.verify.bind(codes);
  codes.verify = (...args) => guessing.run({}, verify, ...args);

  /** Makes that many wrong guesses for Ann, one after another, and gives the results. */
  async function miss(code, count) {
    const results = [];
    while (results.length < count) results.push(await codes.verify(ANN, otherThan(code, results.length + 1)));
    return results;
  }
  const compared = () => comparedGuesses.size;
  return { tokens, travel, codes, calls, hooks, miss, compared };
}
