// A login's two tokens: as planned, as handed out, and as they are kept in the store, encrypted.

import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import type { Token } from '../index.js';
import type { LoginGrant } from './auth-token.js';

export interface Pair {
  readonly accessToken: string;
  readonly refreshToken: string;
  readonly accessExpiresAt: Date;
  readonly refreshExpiresAt: Date;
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

/** A pair that is decided, though perhaps not yet stored. One that the first release stored lacks the optional fields. */
export interface Plan extends PairTokens {
  /** Tells this pair from any other that is planned for the same old token. */
  readonly id: string;
  readonly madeAt?: number;
  /** The new pair's abilities, if they differ from the old token's. */
  readonly abilities?: readonly string[] | undefined;
  /** From 1 up for a plan that is made after the old token's grace, to take the place of an earlier plan. */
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

/** Each of these gets a key of its own from the same token. */
type Use = 'handover' | 'access token';

const keyFrom = (token: string, use: Use): Buffer =>
  Buffer.from(hkdfSync('sha256', token, '', `token-action ${use}`, 32));

/** Encrypts a value so that only the holder of `token` can read it. The store has only that token's digest. */
export function seal(value: unknown, token: string, use: Use): Buffer {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv(CIPHER, keyFrom(token, use), iv);
  return Buffer.concat([iv, cipher.update(JSON.stringify(value), 'utf8'), cipher.final(), cipher.getAuthTag()]);
}

/** `null` if it is damaged, or was sealed under another token. */
export function unseal<Value>(sealed: Uint8Array, token: string, use: Use): Value | null {
  try {
    const decipher = createDecipheriv(CIPHER, keyFrom(token, use), sealed.subarray(0, IV_BYTES));
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
    return JSON.parse(
      Buffer.concat([decipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]).toString(),
    );
  } catch {
    return null;
  }
}

type SealedAccess = [accessToken: string, isOnlyAccessToken: boolean];

/** For the refresh token's payload. With it a rotation ends that access token without searching for it. */
export function sealAccess(plan: Plan, isOnlyAccessToken: boolean): Required<LoginGrant>['access'] {
  const access: SealedAccess = [plan.accessToken, isOnlyAccessToken];
  return { sealed: seal(access, plan.refreshToken, 'access token'), expiresAt: plan.accessExpiresAt };
}

/**
 * The pair that a refresh token came in. `null` if the first release stored the token: its payload then has no sealed
 * access token, or a copy of an earlier token's, which this one cannot open.
 */
export function ownPairOf(refresh: Token<LoginGrant>): (PairTokens & { readonly isOnlyAccessToken: boolean }) | null {
  const { access } = refresh.payload;
  const opened = access && unseal<SealedAccess>(access.sealed, refresh.id, 'access token');
  if (!opened) return null;
  const [accessToken, isOnlyAccessToken] = opened;
  const [accessExpiresAt, refreshExpiresAt] = [access.expiresAt, Number(refresh.expiresAt)];
  return { accessToken, accessExpiresAt, refreshToken: refresh.id, refreshExpiresAt, isOnlyAccessToken };
}
