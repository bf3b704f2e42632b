// The three forms of an authentication token: the stored payload (Grant), the object that the app sees (AuthToken), and
// the string that a client presents (TokenFormat).

import { crc32 } from 'node:zlib';
import { MAX_TEXT_LENGTH } from '../checks/arguments.js';
import { brand, processWide } from '../checks/copies.js';
import { type Ref, randomIds, type TokenDescription } from '../index.js';
import { allows, expectOneAbility } from './abilities.js';

export interface Details {
  /** The subject as a ref or a string, so that a model's key keeps its type. */
  readonly party: Ref | string;
  readonly name: string | null;
  readonly abilities: readonly string[];
}

/** The payload of every authentication token. */
export interface Grant extends Details {
  readonly login: Login | null;
  /** Only in a refresh token: the encrypted access token of the same pair. */
  readonly access?: { readonly sealed: Uint8Array; readonly expiresAt: number };
}

export type LoginGrant = Grant & { readonly login: Login };

export interface Login {
  readonly group: string;
  readonly startedAt: number;
  /** How many rotations came before this token. */
  readonly generation: number;
  /** The lifetime of this login's refresh tokens in milliseconds, if the login overrides the default. */
  readonly refresh?: number;
}

const hidden = processWide(
  'auth-token-details',
  () => new WeakMap<object, { readonly presented: string | null; readonly party: Ref | string }>(),
);

/** Describes a token's owner and abilities. Never exposes the secret token string. */
export class AuthToken {
  static {
    brand(AuthToken, 'AuthToken');
  }

  /** The token's owner, such as `'user:1'`. */
  readonly subject: string;
  /** `'access'`, `'refresh'`, `'api'` or a custom type. */
  readonly type: string;
  /** The label that was passed when the token was issued, such as `'laptop'`. */
  readonly name: string | null;
  /** The id of the token's login, or `null` for a token from `issue()`. */
  readonly group: string | null;
  /** What the token may do. `'*'` allows everything. */
  readonly abilities: readonly string[];
  /** When the login began or, for a token from `issue()`, when the token was issued. */
  readonly createdAt: Date;
  /** When the token expires, or `null` for never. */
  readonly expiresAt: Date | null;
  /** An identifier for `revoke()` that is safe to log. All tokens of a login share the handle, across rotations. */
  readonly handle: string;
  /** Set on rows of `list()` if the `trackUse` option is on. `null` if the token has never been used. */
  declare readonly lastUsedAt?: Date | null;

  /** @internal */
  constructor(
    token: Pick<TokenDescription<Grant>, 'payload' | 'handle' | 'createdAt' | 'expiresAt'>,
    type: string,
    presented: string | null = null,
  ) {
    const { party, name, abilities, login } = token.payload;
    this.subject = String(party);
    this.type = type;
    this.name = name;
    this.group = login?.group ?? null;
    this.abilities = abilities;
    this.createdAt = login ? new Date(login.startedAt) : token.createdAt;
    this.expiresAt = token.expiresAt;
    this.handle = login?.group ?? token.handle;
    hidden.set(this, { presented, party });
  }

  /** Returns whether the token has this ability, or `'*'`. */
  can(ability: string): boolean {
    expectOneAbility(arguments);
    return allows(this.abilities, ability);
  }
}

/** Returns the token string that the client presented, or `null` if the token did not come from `authenticate()`. */
export const presentedTextOf = (token: AuthToken): string | null => hidden.get(token)?.presented ?? null;

export const partyOf = (token: AuthToken): Ref | string => hidden.get(token)?.party ?? token.subject;

const CHECKSUM_LENGTH = 8;

const checksum = (text: string): string => crc32(text).toString(16).toUpperCase().padStart(CHECKSUM_LENGTH, '0');

/** `ta_<type>_<32 random characters: 160 bits><CRC-32 of all before it, as 8 hex digits>` */
export interface TokenFormat {
  make(): string;
  /** Returns the normalized token, or `null` if the value is malformed or of another type. */
  read(value: unknown): string | null;
}

export function expectType(type: unknown): string {
  if (typeof type === 'string' && /^[a-z][a-z0-9_-]{0,31}$/.test(type)) return type;
  throw new TypeError(
    "A token's type must be 1 to 32 lower-case letters, digits, _ or -, starting with a letter, such as 'api'.",
  );
}

export function tokenFormat(type: string): TokenFormat {
  const prefix = `ta_${expectType(type)}_`;
  const random = randomIds({ prefix, length: 32 });
  const { normalize } = randomIds({ prefix, length: 32 + CHECKSUM_LENGTH });

  return {
    make() {
      const body = random();
      return body + checksum(body);
    },
    read(value) {
      const token = typeof value === 'string' && value.length <= MAX_TEXT_LENGTH ? normalize(value) : null;
      return token?.endsWith(checksum(token.slice(0, -CHECKSUM_LENGTH))) ? token : null;
    },
  };
}
