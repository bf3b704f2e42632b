// A login's access and refresh tokens: as planned (Plan), as returned to the app (Pair), and encrypted for storage.

import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import type { Token } from '../index.js';
import type { LoginGrant } from './auth-token.js';

/** A login's current tokens. Both are ordinary string fields that show in JSON, so keep a pair out of logs. */
export interface Pair {
  /** Send this token with each request. */
  readonly accessToken: string;
  /** Pass this token to `rotate()` for the next pair. */
  readonly refreshToken: string;
  readonly accessExpiresAt: Date;
  readonly refreshExpiresAt: Date;
  /** The login's id, for `revokeGroup()`. Also the login's `handle`. */
  readonly group: string;
  readonly subject: string;
  readonly name: string | null;
  readonly abilities: readonly string[];
}

interface PairTokens {
  readonly accessToken: string;
  readonly refreshToken: string;
  readonly accessExpiresAt: number;
  readonly refreshExpiresAt: number;
}

/** A pair that has been chosen but may not be stored yet. Plans written by release 0.1.0 lack the optional fields. */
export interface Plan extends PairTokens {
  /** Distinguishes this plan from other plans for the same old token. */
  readonly id: string;
  readonly madeAt?: number;
  /** The new pair's abilities, if they differ from the old token's. */
  readonly abilities?: readonly string[] | undefined;
  /** 0 or absent for the first plan. From 1 up for a retry after the grace period, which replaces a plan. */
  readonly retry?: number;
}

export const endOf = (plan: Plan): number => Math.max(plan.accessExpiresAt, plan.refreshExpiresAt);

export function toPair({ party, name, abilities, login }: LoginGrant, tokens: PairTokens): Pair {
  return {
    accessToken: tokens.accessToken,
    refreshToken: tokens.refreshToken,
    accessExpiresAt: new Date(tokens.accessExpiresAt),
    refreshExpiresAt: new Date(tokens.refreshExpiresAt),
    group: login.group,
    subject: String(party),
    name,
    abilities,
  };
}

const CIPHER = 'aes-256-gcm';
const [IV_BYTES, TAG_BYTES] = [12, 16];

/** Each label derives a different encryption key from the same token. */
type KeyLabel = 'handover' | 'access token';

const keyFrom = (token: string, label: KeyLabel): Buffer =>
  Buffer.from(hkdfSync('sha256', token, '', `token-action ${label}`, 32));

/** Encrypts a value so that only someone who knows `token` can read it. The store contains only the token's digest. */
export function seal(value: unknown, token: string, label: KeyLabel): Buffer {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv(CIPHER, keyFrom(token, label), iv);
  return Buffer.concat([iv, cipher.update(JSON.stringify(value), 'utf8'), cipher.final(), cipher.getAuthTag()]);
}

/** Returns `null` if the data is damaged or was encrypted under another token. */
export function unseal<Value>(sealed: Uint8Array, token: string, label: KeyLabel): Value | null {
  try {
    const decipher = createDecipheriv(CIPHER, keyFrom(token, label), sealed.subarray(0, IV_BYTES));
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
    return JSON.parse(
      Buffer.concat([decipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]).toString(),
    );
  } catch {
    return null;
  }
}

type SealedAccess = [accessToken: string, isOnlyAccessToken: boolean];

/** Encrypts the access token for the refresh token's payload, so that a rotation can revoke it without a search. */
export function sealAccess(plan: Plan, isOnlyAccessToken: boolean): Required<LoginGrant>['access'] {
  const access: SealedAccess = [plan.accessToken, isOnlyAccessToken];
  return { sealed: seal(access, plan.refreshToken, 'access token'), expiresAt: plan.accessExpiresAt };
}

/**
 * Returns the pair that a refresh token belongs to. Returns `null` for a token stored by release 0.1.0, whose payload
 * has either no encrypted access token or a copy that was encrypted under an earlier refresh token.
 */
export function ownPairOf(refresh: Token<LoginGrant>): (PairTokens & { readonly isOnlyAccessToken: boolean }) | null {
  const { access } = refresh.payload;
  const opened = access && unseal<SealedAccess>(access.sealed, refresh.id, 'access token');
  if (!opened) return null;
  const [accessToken, isOnlyAccessToken] = opened;
  const [accessExpiresAt, refreshExpiresAt] = [access.expiresAt, Number(refresh.expiresAt)];
  return { accessToken, accessExpiresAt, refreshToken: refresh.id, refreshExpiresAt, isOnlyAccessToken };
}
