import { brand, processWide } from '../checks/copies.js';
import type { Ref, TokenDescription } from '../index.js';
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
