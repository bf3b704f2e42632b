// Limits the memory that a request body can use before any token is checked, and reads a body within those limits.

import { brand } from '../checks/copies.js';

/** A body exceeded a limit while being searched for a token. The message names the limit. */
export class BodyTooLargeError extends Error {
  static {
    brand(BodyTooLargeError, 'BodyTooLargeError');
  }

  override readonly name = 'BodyTooLargeError';
  readonly code = 'ERR_TOKEN_BODY_TOO_LARGE';
  readonly status = 413;
}

const MAX_BODY_MIB = 8;

/**
 * Each chunk has a large fixed overhead. A body of the maximum size, in the smallest usual TCP segments, has 15,700
 * chunks.
 */
const MAX_CHUNKS = 20_000;

/** Each part of a multipart body also has a fixed overhead, because the part's headers must be parsed. */
export const MAX_PARTS = 20_000;

/** A longer value (before decoding) cannot be a token, so the scanners return `null` without decoding the value. */
export const MAX_VALUE_BYTES = 16 * 1024;

/** A scan stops at a field's second value, because a repeated field is refused anyway. */
export const MAX_VALUES = 2;

export function pastLimit(excess: string): BodyTooLargeError {
  return new BodyTooLargeError(
    `The body ${excess}, which is the limit for finding a token in it. Send the token outside the body.`,
  );
}

function expectWithinLimits(bytes: number, chunks: number): void {
  if (bytes > MAX_BODY_MIB * 2 ** 20) throw pastLimit(`is larger than ${MAX_BODY_MIB} MiB`);
  if (chunks > MAX_CHUNKS) throw pastLimit(`came in more than ${MAX_CHUNKS} chunks`);
}

/**
 * Reads a clone, so that the handler can still read the body. Returns `null` if the body was already read or is
 * incomplete.
 */
export async function copyOfBody(request: Request): Promise<Buffer | null> {
  expectWithinLimits(Number(request.headers.get('content-length')), 0);
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    // Cancelling the clone's stream would wait for the original stream, which is not being read yet.
    for await (const chunk of request.clone().body?.values({ preventCancel: true }) ?? []) {
      size += chunk.length;
      expectWithinLimits(size, chunks.push(chunk));
    }
    return Buffer.concat(chunks);
  } catch (error) {
    if (error instanceof BodyTooLargeError) throw error;
    // SvelteKit enforces its own body limit by failing the stream.
    if (Object(error).status === 413) throw new BodyTooLargeError("The body is larger than this server's limit.");
    return null;
  }
}
