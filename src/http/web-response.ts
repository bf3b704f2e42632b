// Answering with a standard `Response`, and running a handler that returns its answer.

import type { Incoming } from '../request/incoming.js';
import type { HeaderMap, HeaderReader, HttpAnswer } from './answers.js';
import { answerToError } from './auth-gate.js';
import type { Client, OpenSpend } from './links/open-spend.js';
import { type Forward, REDIRECT_HEADERS } from './links/pages.js';

/** The headers of a redirect, and of what fetch() returns, cannot be changed. Those of a copy can. */
export const editable = (response: Response): Response => new Response(response.body, response);

export function headerReader({ headers }: Response): HeaderReader {
  return (name) => headers.get(name) ?? undefined;
}

export function addDefaults({ headers }: Pick<Response, 'headers'>, defaults: HeaderMap): void {
  for (const name in defaults) if (!headers.has(name)) headers.set(name, defaults[name] as string);
}

/** Copies only a response that cannot be changed: a copy turns a body of text into a stream. */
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

/** The page that takes the place of a redirect, with that redirect's cookies. Any other response stays as it is. */
export function forwarded(response: Response, forward: Forward): Response {
  const page = forward(response.status, headerReader(response));
  if (!page) return response;
  const headers = new Headers(response.headers);
  for (const name of REDIRECT_HEADERS) headers.delete(name);
  for (const [name, value] of Object.entries(page.headers)) headers.set(name, value);
  return new Response(page.body, { status: page.status, headers });
}

/** How a framework's handlers end. */
export interface Endings<Result> {
  statusOf(result: Result): number;
  /** Asked only after a throw. */
  client(): Client;
  send(answer: HttpAnswer): Result;
}

/** Waits for the refund of a handler that fails, and answers the library's own errors, which would become a 500. */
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
