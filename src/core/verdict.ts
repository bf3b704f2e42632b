// The two forms of a refusal: an answer of check(), and an error.

import { brand } from '../../stores/contract/copies.js';
import { MESSAGES, type Reason } from '../checks/errors.js';
import type { SpendDescription } from './description.js';
import type { Token } from './token.js';

type FirstSpend = SpendDescription & { readonly at: Date };

/** A token that is refused but remembered comes along with its reason. `repeated` also has the first `spend`. */
export type Verdict<T> =
  | { readonly ok: true; readonly token: T; readonly reason?: undefined; readonly spend?: undefined }
  | { readonly ok: false; readonly reason: Reason; readonly token?: T; readonly spend?: FirstSpend };

/** A token was refused. */
export class TokenError extends Error {
  static {
    brand(TokenError, 'TokenError');
  }

  override readonly name = 'TokenError';
  readonly reason: Reason;
  readonly code: `ERR_TOKEN_${Uppercase<Reason>}`;
  /** 404, or 401 from authentication. */
  readonly status: number;
  /** Where `check` would give one. */
  declare readonly token?: Token | undefined;
  /** The first spend under this key, where the reason is `repeated`. */
  declare readonly spend?: FirstSpend | undefined;

  constructor(reason: Reason, status = 404, { token, spend }: Pick<TokenError, 'token' | 'spend'> = {}) {
    super(MESSAGES[reason]);
    this.reason = reason;
    this.code = `ERR_TOKEN_${reason.toUpperCase() as Uppercase<Reason>}`;
    this.status = status;
    // Not enumerable: errors are logged and sent to clients, and these hold the app's data.
    Object.defineProperties(this, { token: { value: token }, spend: { value: spend } });
  }
}

export function orFail<T extends Token>(verdict: Verdict<T>): T {
  if (verdict.ok) return verdict.token;
  throw new TokenError(verdict.reason, 404, verdict);
}
