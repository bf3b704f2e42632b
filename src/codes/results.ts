/** Lets a result be destructured before it is narrowed. */
type Without<Name extends string> = { readonly [Key in Name]?: undefined };

export type IssueResult =
  | ({ readonly ok: true; readonly code: string; readonly expiresAt: Date } & Without<'reason' | 'retryAt'>)
  | ({
      readonly ok: false;
      readonly reason: 'too_soon' | 'locked';
      readonly retryAt: Date;
    } & Without<'code' | 'expiresAt'>);

type Refusal =
  /** `retryAt` comes with the guess that took the last attempt. */
  | { readonly reason: 'wrong'; readonly attemptsLeft: number; readonly retryAt?: Date }
  | ({ readonly reason: 'locked'; readonly retryAt: Date } & Without<'attemptsLeft'>)
  | ({ readonly reason: 'malformed' | 'expired' | 'not_found' } & Without<'attemptsLeft' | 'retryAt'>);

export type VerifyResult<Payload = unknown> =
  | ({ readonly ok: true; readonly payload: Payload } & Without<'reason' | 'attemptsLeft' | 'retryAt'>)
  | ({ readonly ok: false } & Refusal & Without<'payload'>);

/** The code stays out of JSON and `inspect`: answering a request with this result must not give it to the asker. */
export function issued(code: string, expiresAt: Date): IssueResult {
  const shown = { value: () => ({ ok: true, expiresAt }) };
  return Object.defineProperties({ ok: true, code, expiresAt } as const, {
    toJSON: shown,
    [Symbol.for('nodejs.util.inspect.custom')]: shown,
  });
}
