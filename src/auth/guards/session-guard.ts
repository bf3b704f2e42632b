import { expectAtMost, expectFunction, expectOptions } from '../../checks/arguments.js';
import { type MaybeUser, type UserIdentity, type UserOptions, userIdentifier } from './app-user.js';
import type { Guard } from './guard.js';

/**
 * Knows the users of the app's own login, so that one route can take a session or a token.
 *
 * @example
 * app.get('/me', requireAuth(sessionGuard((req) => req.session.user), tokenGuard(auth)), showProfile);
 */
export function sessionGuard<User, Req = unknown>(
  userOf: (request: Req) => MaybeUser<User>,
  options: UserOptions<NoInfer<User>> = {},
): Guard<UserIdentity<'session', NoInfer<User>>, Req> {
  expectFunction(userOf, "sessionGuard()'s first argument");
  expectAtMost(arguments, 2, 'sessionGuard()', 'Give one object of options.');
  expectOptions(options, ['abilities', 'subject'], 'sessionGuard()');
  const identityOf = userIdentifier<'session', User>('session', options);
  return { recognize: async ({ native }) => (await identityOf(userOf(native))) ?? 'absent' };
}
