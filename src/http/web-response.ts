// Builds and edits standard `Response` objects, and runs handlers that return their response.

import type { Incoming } from '../request/incoming.js';
import type { HeaderMap, HeaderReader, HttpAnswer } from './answers.js';
import { answerToError } from './auth-gate.js';
import type { Client, OpenSpend } from './links/open-spend.js';
import { type Forward, REDIRECT_HEADERS } from './links/pages.js';

/** Returns a copy with mutable headers. `Response.redirect()` and `fetch()` return immutable headers. */
export const editable = (response: Response): Response => new Response(response.body, response);

export function headerReader({ headers }: Response): HeaderReader {
  return (name) => headers.get(name) ?? undefined;
}

export function addDefaults({ headers }: Pick<Response, 'headers'>, defaults: HeaderMap): void {
  for (const name in defaults) if (!headers.has(name)) headers.set(name, defaults[name] as string);
}

/** Copies the response only if its headers are immutable, because copying turns a text body into a stream. */
export function withDefaults(response: Response, defaults: HeaderMap): Response {
  try {
    addDefaults(response, defaults);
    return response;
  } catch {
    const copy = editable(response);
    addDefaults(copy, defaults);
    return copy;
  }
}

export function responseOf({ method }: Incoming, { status, headers, defaults, body }: HttpAnswer): Response {
  return new Response(method === 'HEAD' ? null : body, { status, headers: { ...defaults, ...headers } });
}

/**
 * If `forward` returns a page for a redirect, returns the page with the redirect's cookies. Otherwise returns
 * `response`.
 */
export function forwarded(response: Response, forward: Forward): Response {
  const page = forward(response.status, headerReader(response));
  if (!page) return response;
  const headers = new Headers(response.headers);
  for (const name of REDIRECT_HEADERS) headers.delete(name);
  for (const [name, value] of Object.entries(page.headers)) headers.set(name, value);
  return new Response(page.body, { status: page.status, headers });
}

/** Interprets the results of a particular framework's handlers. */
export interface Endings<Result> {
  statusOf(result: Result): number;
  /** Called only after the handler throws. */
  client(): Client;
  send(answer: HttpAnswer): Result;
}

/**
 * Runs a handler, and awaits the refund if the handler fails. Converts the library's errors, which would become a 500.
 */
export async function runHandler<Result>(
  request: Incoming,
  endings: Endings<Result>,
  run: () => Result | PromiseLike<Result>,
  open?: OpenSpend,
): Promise<Result> {
  try {
    const result = await run();
    await open?.answered(endings.statusOf(result));
    return result;
  } catch (error) {
    await open?.threw(error, endings.client());
    const answer = answerToError(request, error);
    if (answer) return endings.send(answer);
    throw error;
  }
}
