import { BodyTooLargeError } from '../body-too-large.js';
import { MAX_BODY_MIB, MAX_CHUNKS, pastLimit } from './limits.js';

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
