import { expectAtMost, expectOptions, kindOf } from '../../checks/arguments.js';
import type { CredentialOptions } from '../../request/credentials.js';
import type { Params } from '../../request/incoming.js';
import type { Auth } from '../auth.js';
import { type AuthToken, expectType } from '../auth-token.js';
import { credentialGuard } from './credential-guard.js';
import { type Guard, type Identity, withAbilities } from './guard.js';

export interface TokenGuardOptions extends CredentialOptions {
  /** The type of token to accept. Default `'access'`. */
  type?: string | undefined;
}

export interface TokenIdentity<User = unknown> extends Identity {
  readonly guard: 'token';
  readonly subject: string;
  /** The loaded model, if the subject is a registered model. */
  readonly user?: User;
  readonly token: AuthToken;
}

type Issuer = Pick<Auth, 'check' | 'userOf'>;
type IssuerFor<Req> = (
  request: Req,
  params: Params,
) => Issuer | null | undefined | PromiseLike<Issuer | null | undefined>;

function expectIssuer(auth: unknown, how: string): Issuer {
  if (typeof Object(auth).userOf === 'function') return auth as Issuer;
  throw new TypeError(
    `tokenGuard() takes what createAuth() returns, or a function of the request that returns it, and ${how} ${kindOf(auth)}.`,
  );
}

/**
 * Creates a guard for tokens of one type. The function picks the `Auth` for each request, such as a tenant's.
 *
 * @example
 * app.get('/reports', requireAuth(tokenGuard(auth), tokenGuard(auth, { type: 'api' })), showReports);
 */
export function tokenGuard<User = unknown, Req = unknown>(
  authOf: IssuerFor<Req>,
  options?: TokenGuardOptions,
): Guard<TokenIdentity<NoInfer<User>>, Req>;
/** Creates a guard for the tokens of one type that `auth` issued. The default type is `'access'`. */
export function tokenGuard<User = unknown>(
  auth: Pick<Auth, 'check' | 'userOf'>,
  options?: TokenGuardOptions,
): Guard<TokenIdentity<NoInfer<User>>>;
export function tokenGuard<User, Req>(
  source: Issuer | IssuerFor<Req>,
  options: TokenGuardOptions = {},
): Guard<TokenIdentity<NoInfer<User>>, Req> {
  if (typeof source !== 'function') expectIssuer(source, 'was given');
  expectAtMost(arguments, 2, 'tokenGuard()', 'For two types, make two guards.');
  expectOptions(options, ['type', 'key', 'from'], 'tokenGuard()');
  const type = expectType(options.type ?? 'access');

  return credentialGuard<TokenIdentity<User>>(type, options, async (presented, request) => {
    const picked = typeof source === 'function' ? await source(request.native as Req, await request.params()) : source;
    if (!picked) return null;
    const auth = expectIssuer(picked, 'its function returned');
    const { ok, token } = await auth.check(presented, { type });
    if (!ok) return null;
    const user = (await auth.userOf(token)) as User | null | undefined;
    if (user === null) return null;
    const { subject, abilities } = token;
    return { guard: 'token', subject, ...(user !== undefined && { user }), token, ...withAbilities(abilities) };
  });
}
