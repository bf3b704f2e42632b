// An authentication token in its three forms: the payload that is stored, the object that the app sees, and the text
// that a client holds.

import { crc32 } from 'node:zlib';
import { MAX_TEXT_LENGTH } from '../checks/arguments.js';
import { brand, processWide } from '../checks/copies.js';
import { type Ref, randomIds, type TokenDescription } from '../index.js';
import { allows, expectOneAbility } from './abilities.js';

export interface Details {
  /** The subject as it was given, so that a model's key keeps its type. */
  readonly party: Ref | string;
  readonly name: string | null;
  readonly abilities: readonly string[];
}

/** The payload of every authentication token. */
export interface Grant extends Details {
  readonly login: Login | null;
  /** In a refresh token: the access token of its pair. */
  readonly access?: { readonly sealed: Uint8Array; readonly expiresAt: number };
}

export type LoginGrant = Grant & { readonly login: Login };

export interface Login {
  readonly group: string;
  readonly startedAt: number;
  /** How many rotations came before this token. */
  readonly generation: number;
  /** Its refresh tokens' lifetime in milliseconds, if it has one of its own. */
  readonly refresh?: number;
}

const hidden = processWide(
  'auth-tokens',
  () => new WeakMap<object, { readonly plain: string | null; readonly party: Ref | string }>(),
);

/** Says whose a token is and what it may do. It does not show the token itself. */
export class AuthToken {
  static {
    brand(AuthToken, 'AuthToken');
  }

  readonly subject: string;
  readonly type: string;
  readonly name: string | null;
  /** The login that an access or refresh token belongs to. `null` for a token that stands alone. */
  readonly group: string | null;
  readonly abilities: readonly string[];
  /** When the login began, or when a token that stands alone was issued. */
  readonly createdAt: Date;
  readonly expiresAt: Date | null;
  /** Safe to log, and what `revoke()` takes. All tokens of a login share one, so that it outlasts a rotation. */
  readonly handle: string;
  /** In rows of `list()`, with the `trackUse` option. `null` if it has not been used. */
  declare readonly lastUsedAt?: Date | null;

  /** @internal */
  constructor(
    token: Pick<TokenDescription<Grant>, 'payload' | 'handle' | 'createdAt' | 'expiresAt'>,
    type: string,
    plain: string | null = null,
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
    hidden.set(this, { plain, party });
  }

  can(ability: string): boolean {
    expectOneAbility(arguments);
    return allows(this.abilities, ability);
  }
}

/** The text that was presented for this token, if it is one that came from `authenticate()`. */
export const plainOf = (token: AuthToken): string | null => hidden.get(token)?.plain ?? null;

export const partyOf = (token: AuthToken): Ref | string => hidden.get(token)?.party ?? token.subject;

const CHECKSUM_LENGTH = 8;

const checksum = (text: string): string => crc32(text).toString(16).toUpperCase().padStart(CHECKSUM_LENGTH, '0');

/** `ta_<type>_<32 random characters: 160 bits><CRC-32 of all before it, as 8 hex digits>` */
export interface TokenFormat {
  make(): string;
  /** The token that a value stands for, or `null` for junk and for tokens of other types. */
  read(value: unknown): string | null;
}

export function expectType(type: unknown): string {
  if (typeof type === 'string' && /^[a-z][a-z0-9_-]{0,31}$/.test(type)) return type;
  throw new TypeError("A token's type is up to 32 lower-case letters, digits, _ and -, such as 'api' or 'webhook'.");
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
