// Running the store calls of a login or a rotation.

import { type Reason, TokenError } from '../index.js';

export const refused = (reason: Reason): TokenError => new TokenError(reason, 401);

/**
 * Like `Promise.all`, but it waits for every step before it fails, so that no write goes on after the caller was
 * answered. On Redis, steps of one kind that start together share a script call.
 */
export async function together<const Steps extends readonly unknown[]>(...steps: Steps) {
  await Promise.allSettled(steps);
  return Promise.all(steps);
}

/** A plan's times are fixed, and may have passed when a late caller carries it out. The core refuses such a time. */
export async function unlessPast<Result>(
  clock: { now(): number },
  time: number,
  step: (until: Date) => PromiseLike<Result>,
): Promise<Result | null> {
  try {
    return await step(new Date(time));
  } catch (error) {
    if (error instanceof RangeError && time <= clock.now()) return null;
    throw error;
  }
}
