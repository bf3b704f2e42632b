import { expectAtMost, expectOptions, kindOf } from '../../checks/arguments.js';
import type { CredentialOptions } from '../../request/credentials.js';
import type { Auth } from '../auth.js';
import { type AuthToken, expectType } from '../auth-token.js';
import { credentialGuard } from './credential-guard.js';
import { type Guard, type Identity, withAbilities } from './guard.js';

export interface TokenGuardOptions extends CredentialOptions {
  /** Default `'access'`. */
  type?: string | undefined;
}

export interface TokenIdentity<User = unknown> extends Identity {
  readonly guard: 'token';
  readonly subject: string;
  /** The subject, loaded, if it is a registered model. */
  readonly user?: User;
  readonly token: AuthToken;
}

/**
 * Knows the tokens of one type that `auth` issued.
 *
 * @example
 * app.get('/reports', requireAuth(tokenGuard(auth), tokenGuard(auth, { type: 'api' })), showReports);
 */
export function tokenGuard<User = unknown>(
  auth: Pick<Auth, 'check' | 'userOf'>,
  options: TokenGuardOptions = {},
): Guard<TokenIdentity<NoInfer<User>>> {
  if (typeof Object(auth).userOf !== 'function') {
    throw new TypeError(`tokenGuard() takes what createAuth() returns, and was given ${kindOf(auth)}.`);
  }
  expectAtMost(arguments, 2, 'tokenGuard()', 'For two types, make two guards.');
  expectOptions(options, ['type', 'key', 'from'], 'tokenGuard()');
  const type = expectType(options.type ?? 'access');

  return credentialGuard<TokenIdentity<User>>(type, options, async (presented) => {
    const { ok, token } = await auth.check(presented, { type });
    if (!ok) return null;
    const user = (await auth.userOf(token)) as User | null | undefined;
    if (user === null) return null;
    const { subject, abilities } = token;
    return { guard: 'token', subject, ...(user !== undefined && { user }), token, ...withAbilities(abilities) };
  });
}
