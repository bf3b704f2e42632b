import type { Outcome } from '../../stores/contract/call.js';
import type { Refusal } from '../../stores/contract/lifecycle.js';
import { brand } from './copies.js';

/** Why a token was refused. Only a refresh token can be `reused`. */
export type Reason = Refusal | 'reused';

export const MESSAGES: Readonly<Record<Reason, string>> = {
  not_found: 'The token is not valid.',
  expired: 'The token has expired.',
  consumed: 'The token has been used up.',
  revoked: 'The token was revoked.',
  insufficient_tries: 'The token has too few tries left.',
  already_used: 'The token was already used by this actor.',
  repeated: 'The token was already spent under this key.',
  conflict: 'This key was already used with another actor or amount.',
  held: 'The tries that are left are on hold.',
  paused: 'The token is paused.',
  not_started: 'The token is not valid yet.',
  limit_reached: 'The limit that this token shares with other tokens has been reached.',
  reused: 'The refresh token was already replaced, so its login has been ended.',
};

/** A custom id is taken by a token that is still stored, whether that token is alive or dead. */
export class TokenExistsError extends RangeError {
  readonly code = 'ERR_TOKEN_EXISTS';

  constructor(message = 'A token with this id is still stored. Choose another id, or destroy() that token first.') {
    super(message);
  }
}

/** `ERR_TOKEN_STORE_RECORD` affects only one token, whose record is damaged or in a newer format. */
export type StoreErrorCode = 'ERR_TOKEN_STORE' | 'ERR_TOKEN_STORE_TIMEOUT' | 'ERR_TOKEN_STORE_RECORD';

/** The store failed, so nothing is known about the token. */
export class TokenStoreError extends Error {
  static {
    brand(TokenStoreError, 'TokenStoreError');
  }

  override readonly name = 'TokenStoreError';
  readonly code: StoreErrorCode;
  readonly status = 503;
  /** `'not_applied'` if nothing changed. `'unknown'` if a write was sent and may have been applied. */
  readonly outcome: Outcome;

  constructor(message: string, details: { code: StoreErrorCode; outcome: Outcome; cause?: Error }) {
    super(message, details.cause && { cause: details.cause });
    this.code = details.code;
    this.outcome = details.outcome;
  }
}

/** Sets the outcome to 'unknown', for a call that fails after an earlier part of the same call changed the store. */
export function partlyApplied(error: unknown): unknown {
  if (!(error instanceof TokenStoreError)) return error;
  return new TokenStoreError(error.message, { code: error.code, outcome: 'unknown', cause: error.cause as Error });
}
