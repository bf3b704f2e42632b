import { createTokens, toMilliseconds } from 'token-action';

export const START = Date.UTC(2027, 0, 13, 10, 20, 30);

export const SECRET = 'a-secret-of-thirty-two-characters';
export const OTHER_SECRET = 'another-secret-just-as-long-as-it';

/** Tokens that last an hour, on a clock that moves only by `travel`. */
export function stoppedTokens(options) {
  let now = START;
  const tokens = createTokens({ store: 'memory', until: '1h', clock: () => now, ...options });
  const travel = (duration) => {
    now += toMilliseconds(duration);
  };
  return { tokens, travel };
}
