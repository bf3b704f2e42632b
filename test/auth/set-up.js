import { randomUUID } from 'node:crypto';
import { createAuth } from 'token-action/auth';
import { stoppedTokens } from '../support/clock.js';

export const FORGIVING = { rotation: 'forgiving' };

/** Authentication on a stopped clock, under a prefix of its own. `alarms` has the group of each `reused` event. */
export function authOn(store, options, coreOptions) {
  const { tokens, travel } = stoppedTokens({ store, prefix: `test-${randomUUID()}`, timeout: '30s', ...coreOptions });
  const auth = createAuth(tokens, options);
  const alarms = [];
  auth.on('reused', ({ token }) => alarms.push(token.group));
  return {
    tokens,
    auth,
    travel,
    alarms,
    canAccess: async ({ accessToken }) => (await auth.authenticate(accessToken)) !== null,
    refusal: (token) =>
      auth.rotate(token).then(
        () => null,
        (error) => error.reason ?? error,
      ),
  };
}

/** The same store, in which `around(proceed, number, name)` stands in for each call. They are numbered from 0. */
export function intercepted(store, around) {
  let calls = 0;
  const intercept = ([name, operation]) => [name, (...args) => around(() => operation(...args), calls++, name)];
  return Object.fromEntries(Object.entries(store).map(intercept));
}
