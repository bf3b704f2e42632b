// A login's two tokens: as planned, as handed out, and as a refresh token remembers its access token.

import type { Token } from '../index.js';
import type { LoginGrant } from './auth-token.js';
import { seal, unseal } from './sealing.js';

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

/** A pair that is decided, though perhaps not yet stored. One that version 0.1.0 stored lacks the optional fields. */
export interface Plan extends PairTokens {
  /** Tells this pair from any other that is planned for the same old token. */
  readonly id: string;
  readonly madeAt?: number;
  /** In place of the old token's. */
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

type SealedAccess = [accessToken: string, isOnlyAccessToken: boolean];

/** For the refresh token's payload. With it a rotation ends that access token without searching for it. */
export function sealAccess(plan: Plan, isOnlyAccessToken: boolean): Required<LoginGrant>['access'] {
  const access: SealedAccess = [plan.accessToken, isOnlyAccessToken];
  return { sealed: seal(access, plan.refreshToken, 'access token'), expiresAt: plan.accessExpiresAt };
}

/** `null` for a refresh token that version 0.1.0 stored: it has no sealed access token, or a copy of an earlier one's. */
export function ownPairOf(refresh: Token<LoginGrant>): (PairTokens & { readonly isOnlyAccessToken: boolean }) | null {
  const { access } = refresh.payload;
  const opened = access && unseal<SealedAccess>(access.sealed, refresh.id, 'access token');
  if (!opened) return null;
  const [accessToken, isOnlyAccessToken] = opened;
  const [accessExpiresAt, refreshExpiresAt] = [access.expiresAt, Number(refresh.expiresAt)];
  return { accessToken, accessExpiresAt, refreshToken: refresh.id, refreshExpiresAt, isOnlyAccessToken };
}
