// The limits on what a client can make the server hold before any token is checked, and reading a body within them.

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

const MAX_BODY_MIB = 8;

/** Each chunk costs far more than its bytes. The largest body in TCP's smallest usual segments is 15,700 chunks. */
const MAX_CHUNKS = 20_000;

/** Each part of a multipart body costs more than its bytes too, since its headers have to be read. */
export const MAX_PARTS = 20_000;

/** A value that is longer as it was sent is no token, and is given as `null` without being decoded. */
export const MAX_VALUE_BYTES = 16 * 1024;

/** A scan stops at the second value of a name, which is enough to refuse it as repeated. */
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

/** Reads a copy, so that the handler can still read the body. `null` if it was read already, or broke off. */
export async function copyOfBody(request: Request): Promise<Buffer | null> {
  expectWithinLimits(Number(request.headers.get('content-length')), 0);
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    // Cancelling one branch of a cloned body would wait for the other, which nobody is reading yet.
    for await (const chunk of request.clone().body?.values({ preventCancel: true }) ?? []) {
      size += chunk.length;
      expectWithinLimits(size, chunks.push(chunk));
    }
    return Buffer.concat(chunks);
  } catch (error) {
    if (error instanceof BodyTooLargeError) throw error;
    // SvelteKit holds a body to a limit of its own by failing the stream.
    if (Object(error).status === 413) throw new BodyTooLargeError("The body is larger than this server's limit.");
    return null;
  }
}
