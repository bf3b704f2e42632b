import { expectOptions } from '../checks/arguments.js';
import { type Duration, toMilliseconds, type When } from '../index.js';
import type { Abilities } from './abilities.js';
import type { Lifetimes } from './storage.js';

export interface RotateOptions {
  /** Lets the login's earlier access tokens live until they expire. */
  keepAccessTokens?: boolean | undefined;
}

export interface AuthOptions extends RotateOptions {
  /** An access token's lifetime. Default `'10m'`. */
  access?: string | undefined;
  /** A refresh token's lifetime. Default `'7d'`. */
  refresh?: string | undefined;
  /** How long a replaced refresh token still gives the pair that replaced it. Default `'10s'`. */
  grace?: Duration | undefined;
  /** Counts from the login, and caps every token of it. Default: no cap. */
  maxAge?: string | undefined;
}

export interface PairOptions {
  /** For a "your devices" page, such as `'laptop'`. */
  name?: string | undefined;
  /** None by default. */
  abilities?: Abilities | undefined;
}

export interface IssueOptions extends PairOptions {
  /** `'api'` by default, `'access'`, or a name of your own. */
  type?: string | undefined;
  /** Default: never, but for an access token, which has its usual lifetime. */
  until?: When | undefined;
  /** Revokes the subject's earlier tokens of this type, other than those of a login. */
  replacing?: boolean | undefined;
}

function lifetime(duration: string, what: string): number {
  const ms = toMilliseconds(duration, what);
  if (ms > 0) return ms;
  throw new RangeError(`${what} must be longer than zero, such as '10m'.`);
}

export function readLifetimes(options: AuthOptions): Lifetimes {
  expectOptions(options, ['access', 'refresh', 'grace', 'maxAge', 'keepAccessTokens'], 'createAuth()');
  const { access = '10m', refresh = '7d', grace = '10s', maxAge } = options;
  return {
    access: lifetime(access, 'access'),
    refresh: lifetime(refresh, 'refresh'),
    grace: toMilliseconds(grace, 'grace'),
    maxAge: maxAge === undefined ? Infinity : lifetime(maxAge, 'maxAge'),
  };
}
