// The two forms of an answer about a token: a verdict object, and an error.

import { brand } from '../../stores/contract/copies.js';
import { MESSAGES, type Reason } from '../checks/errors.js';
import type { SpendDescription } from './description.js';
import type { Token } from './token.js';

type FirstSpend = SpendDescription & { readonly at: Date };

interface Granted<T> {
  readonly ok: true;
  readonly token: T;
  /** The tries that were held, or for `check()`, that a spend would take. */
  readonly amount?: number;
  readonly reason?: undefined;
  readonly spend?: undefined;
  readonly retryAt?: undefined;
}

interface Refused<T> {
  readonly ok: false;
  readonly reason: Reason;
  readonly amount?: undefined;
  /** Present unless the reason is `not_found`. */
  readonly token?: T;
  /** With `repeated`: the first spend under this key. Check its `status`, because it may have been refunded since. */
  readonly spend?: FirstSpend;
  /** With `not_started`: the start time. With `held`: the earliest time at which a hold can lapse, if known. */
  readonly retryAt?: Date;
}

/** Whether a token is granted, and if not, why. A verdict is an object and therefore always truthy: read `ok`. */
export type Verdict<T> = Granted<T> | Refused<T>;

interface Spent<T> extends Granted<T> {
  /** The tries that were taken. */
  readonly amount: number;
}

/** The verdict of `spend()`, which always has the `amount` if it is granted. It is always truthy: read `ok`. */
export type SpendVerdict<T> = Spent<T> | Refused<T>;

/** What `spendAll()` took from one of its items. */
export interface ItemSpend {
  readonly token: Token;
  readonly amount: number;
  /** `'refunded'` only in a `repeated` verdict, if this item's spend has been fully refunded since. */
  readonly status: 'spent' | 'refunded';
}

/** The result of `spendAll()`. It is always truthy: read `ok`. */
export type SpendAllVerdict =
  | {
      readonly ok: true;
      readonly spends: readonly ItemSpend[];
      readonly reason?: undefined;
      readonly index?: undefined;
    }
  | (Refused<Token> & {
      /** The position of the item that was refused. */
      readonly index: number;
      /** With `repeated`: what the first call took from each item. */
      readonly spends?: readonly ItemSpend[];
    });

/** Thrown when a token is refused by `findOrFail()`, `consumeOrFail()` or `use()`. */
export class TokenError extends Error {
  static {
    brand(TokenError, 'TokenError');
  }

  override readonly name = 'TokenError';
  readonly reason: Reason;
  readonly code: `ERR_TOKEN_${Uppercase<Reason>}`;
  /** 404, or 401 from authentication. */
  readonly status: number;
  /** Present unless the reason is `not_found`. */
  declare readonly token?: Token | undefined;
  /** With `repeated`: the first spend under this key. */
  declare readonly spend?: FirstSpend | undefined;
  /** With `not_started` or `held`: the earliest time at which the answer can change by itself, if known. */
  declare readonly retryAt?: Date | undefined;

  constructor(
    reason: Reason,
    status = 404,
    { token, spend, retryAt }: Pick<TokenError, 'token' | 'spend' | 'retryAt'> = {},
  ) {
    super(MESSAGES[reason]);
    this.reason = reason;
    this.code = `ERR_TOKEN_${reason.toUpperCase() as Uppercase<Reason>}`;
    this.status = status;
    // Not enumerable, because errors are logged and sent to clients, and these fields contain the app's data.
    Object.defineProperties(this, { token: { value: token }, spend: { value: spend }, retryAt: { value: retryAt } });
  }
}

export function orFail<T extends Token>(verdict: Verdict<T>): T {
  if (verdict.ok) return verdict.token;
  throw new TokenError(verdict.reason, 404, verdict);
}
