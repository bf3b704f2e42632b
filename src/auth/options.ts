import { expectBoolean, expectOptions, kindOf, MAX_TEXT_LENGTH } from '../checks/arguments.js';
import { type Duration, toMilliseconds, type When } from '../index.js';
import type { Abilities } from './abilities.js';

export interface RotateOptions {
  /** Lets the login's earlier access tokens live until they expire. */
  keepAccessTokens?: boolean | undefined;
  /** What the login may do from this rotation on. Default: what it could before. */
  abilities?: Abilities | undefined;
}

export interface AuthOptions {
  /**
   * `'forgiving'` keeps a client logged in through lost replies, outages and racing tabs. Default `'strict'`, under
   * which a replaced refresh token that comes back after the grace ends its login.
   */
  rotation?: 'strict' | 'forgiving' | undefined;
  /** An access token's lifetime. Default `'10m'`. */
  access?: string | undefined;
  /** A refresh token's lifetime. Default `'7d'`. */
  refresh?: string | undefined;
  /** How long a replaced refresh token still gives the pair that replaced it. Default `'10s'`. */
  grace?: Duration | undefined;
  /** Counts from the login, and caps every token of it. Default: no cap. */
  maxAge?: string | undefined;
  /** Lets a login's earlier access tokens live until they expire. Default: only if rotation is forgiving. */
  keepAccessTokens?: boolean | undefined;
  /** Gives rows of `list()` a `lastUsedAt` that is right to within this time, such as `'5m'`. Default: off. */
  trackUse?: string | undefined;
}

export interface GrantOptions {
  /** For a "your devices" page, such as `'laptop'`. It is cut to 256 characters, and an empty one is dropped. */
  name?: string | null | undefined;
  /** None by default. */
  abilities?: Abilities | undefined;
}

export interface PairOptions extends GrantOptions {
  /** The lifetime of this login's refresh tokens, such as `'30d'` for "remember me". */
  refresh?: string | undefined;
}

export interface IssueOptions extends GrantOptions {
  /** `'api'` by default, `'access'`, or a name of your own. */
  type?: string | undefined;
  /** Default: never, but for an access token, which has its usual lifetime. */
  until?: When | undefined;
  /** Revokes the subject's earlier tokens of this type, other than those of a login. */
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

/** A name often comes from `User-Agent`, and whatever a client sends there must not keep it from logging in. */
export function readName(name: unknown): string | null {
  if (name === undefined || name === null) return null;
  if (typeof name !== 'string') throw new TypeError(`name must be a string, and is ${kindOf(name)}.`);
  const cut = name.replaceAll('\0', '').slice(0, MAX_TEXT_LENGTH);
  return cut.replace(/\p{Surrogate}$/u, '').toWellFormed() || null;
}

function readGrace(grace: Duration, access: number, isForgiving: boolean): number {
  const ms = toMilliseconds(grace, 'grace');
  if (!isForgiving) return ms;
  if (ms === 0) throw new RangeError("Forgiving rotation needs a grace, such as '10s', in which racers share a pair.");
  // For the grace a client gets the same pair, which is of no use once its access token has expired.
  return Math.min(ms, Math.ceil(access / 2));
}

const OPTIONS = ['access', 'refresh', 'grace', 'maxAge', 'keepAccessTokens', 'rotation', 'trackUse'];

export function readSettings(options: AuthOptions): AuthSettings {
  expectOptions(options, OPTIONS, 'createAuth()');
  const { rotation = 'strict', access: accessText = '10m', refresh = '7d', grace = '10s', maxAge, trackUse } = options;
  if (rotation !== 'strict' && rotation !== 'forgiving') throw new TypeError("rotation is 'strict' or 'forgiving'.");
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
