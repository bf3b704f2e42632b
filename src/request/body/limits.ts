// What a stranger can make the server hold before any token is checked.

import { BodyTooLargeError } from '../body-too-large.js';

export const MAX_BODY_MIB = 8;

/** Each chunk costs far more than its bytes. The largest body in TCP's smallest usual segments is 15,700 chunks. */
export const MAX_CHUNKS = 20_000;

/** So does each part of a multipart body, whose headers have to be read. */
export const MAX_PARTS = 20_000;

/** A value that is longer as it was sent is no token, and is given as `null` without being decoded. */
export const MAX_VALUE_BYTES = 16 * 1024;

/** The second value of a name shows that it is repeated, and more would say nothing new. */
export const MAX_VALUES = 2;

export function pastLimit(excess: string): BodyTooLargeError {
  return new BodyTooLargeError(
    `The body ${excess}, which is the limit for finding a token in it. Send the token outside the body.`,
  );
}
