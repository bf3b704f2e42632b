// Answering with a standard `Response`, as Hono and fetch handlers do.

import type { Incoming } from '../../request/incoming.js';
import type { Answer, HeaderMap, HeaderReader } from '../answers.js';
import { type Forward, REDIRECT_HEADERS } from '../links/onward.js';

/** The headers of a redirect, and of what fetch() returns, cannot be changed. Those of a copy can. */
export const editable = (response: Response): Response => new Response(response.body, response);

export function headerReader({ headers }: Response): HeaderReader {
  return (name) => headers.get(name) ?? undefined;
}

export function addDefaults({ headers }: Response, defaults: HeaderMap): void {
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

export function responseOf({ method }: Incoming, { status, headers, defaults, body }: Answer): Response {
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
