import { brand } from '../checks/copies.js';

/** A body was past a limit before it could be searched for a token. The message names that limit. */
export class BodyTooLargeError extends Error {
  static {
    brand(BodyTooLargeError, 'BodyTooLargeError');
  }

  override readonly name = 'BodyTooLargeError';
  readonly code = 'ERR_TOKEN_BODY_TOO_LARGE';
  readonly status = 413;
}
