import { expectBoolean, expectOptions, kindOf, MAX_TEXT_LENGTH } from '../checks/arguments.js';
import { type Duration, toMilliseconds, type When } from '../index.js';
import type { Abilities } from './abilities.js';

export interface RotateOptions {
  /** Keeps the login's earlier access tokens valid until they expire. Default: the option of `createAuth()`. */
  keepAccessTokens?: boolean | undefined;
  /** Replaces the login's abilities from this rotation on. Default: unchanged. */
  abilities?: Abilities | undefined;
}

export interface AuthOptions {
  /**
   * `'forgiving'` keeps a client logged in despite lost responses, outages and concurrent tabs. With `'strict'`, the
   * default, presenting a replaced refresh token after the grace period revokes the login.
   */
  rotation?: 'strict' | 'forgiving' | undefined;
  /** An access token's lifetime. Default `'10m'`. */
  access?: string | undefined;
  /** A refresh token's lifetime. Default `'7d'`. */
  refresh?: string | undefined;
  /** How long a replaced refresh token still returns the pair that replaced it. Default `'10s'`. */
  grace?: Duration | undefined;
  /** The maximum lifetime of a login, across all rotations. Default: no limit. */
  maxAge?: string | undefined;
  /** Keeps earlier access tokens valid after a rotation. Default: `true` only if rotation is forgiving. */
  keepAccessTokens?: boolean | undefined;
  /** Adds `lastUsedAt` to the rows of `list()`, accurate to within this duration, such as `'5m'`. Default: off. */
  trackUse?: string | undefined;
}

export interface GrantOptions {
  /** A label for a "your devices" page, such as `'laptop'`. Cut to 256 characters. An empty name becomes `null`. */
  name?: string | null | undefined;
  /** What the token may do, such as `['posts:read']`, or `'*'` for everything. Default: nothing. */
  abilities?: Abilities | undefined;
}

export interface PairOptions extends GrantOptions {
  /** The lifetime of this login's refresh tokens, such as `'30d'` for "remember me". */
  refresh?: string | undefined;
}

export interface IssueOptions extends GrantOptions {
  /** The token's type: `'api'` (the default), `'access'`, or a custom name such as `'webhook'`. */
  type?: string | undefined;
  /** When the token expires. Default: never, except that an access token gets the usual `access` lifetime. */
  until?: When | undefined;
  /** Revokes the subject's earlier tokens of this type. Tokens that belong to a login are not affected. */
  replacing?: boolean | undefined;
}

/** In milliseconds. */
export interface Lifetimes {
  readonly access: number;
  readonly refresh: number;
  readonly grace: number;
  readonly maxAge: number;
}

export interface AuthSettings extends Lifetimes {
  readonly isForgiving: boolean;
  readonly keepAccessTokens: boolean;
  readonly trackUse: number | null;
}

export function readLifetime(duration: string, what: string): number {
  const ms = toMilliseconds(duration, what);
  if (ms > 0) return ms;
  throw new RangeError(`${what} must be longer than zero, such as '10m'.`);
}

/** Sanitizes instead of throwing, because a name often comes from `User-Agent` and must not prevent a login. */
export function readName(name: unknown): string | null {
  if (name === undefined || name === null) return null;
  if (typeof name !== 'string') throw new TypeError(`name must be a string, and is ${kindOf(name)}.`);
  const cut = name.replaceAll('\0', '').slice(0, MAX_TEXT_LENGTH);
  return cut.replace(/\p{Surrogate}$/u, '').toWellFormed() || null;
}

function readGrace(grace: Duration, access: number, isForgiving: boolean): number {
  const ms = toMilliseconds(grace, 'grace');
  if (!isForgiving) return ms;
  if (ms === 0) throw new RangeError("Forgiving rotation needs a grace above zero, such as '10s'.");
  // During the grace period a client gets the same pair again, which is useless once the access token has expired.
  return Math.min(ms, Math.ceil(access / 2));
}

const OPTIONS = ['access', 'refresh', 'grace', 'maxAge', 'keepAccessTokens', 'rotation', 'trackUse'];

export function readSettings(options: AuthOptions): AuthSettings {
  expectOptions(options, OPTIONS, 'createAuth()');
  const { rotation = 'strict', access: accessText = '10m', refresh = '7d', grace = '10s', maxAge, trackUse } = options;
  if (rotation !== 'strict' && rotation !== 'forgiving')
    throw new TypeError("rotation must be 'strict' or 'forgiving'.");
  const isForgiving = rotation === 'forgiving';
  const access = readLifetime(accessText, 'access');
  return {
    isForgiving,
    access,
    refresh: readLifetime(refresh, 'refresh'),
    grace: readGrace(grace, access, isForgiving),
    maxAge: maxAge === undefined ? Infinity : readLifetime(maxAge, 'maxAge'),
    keepAccessTokens: expectBoolean(options.keepAccessTokens ?? isForgiving, 'keepAccessTokens'),
    trackUse: trackUse === undefined ? null : readLifetime(trackUse, 'trackUse'),
  };
}
