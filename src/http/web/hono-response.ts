// Answering through Hono's context, on every version of Hono 4.

import type { Context } from 'hono';
import type { StatusCode } from 'hono/utils/http-status';
import type { Answer, HeaderMap } from '../answers.js';
import type { Forward } from '../links/onward.js';
import { PAGE_POLICY } from '../page-assets.js';
import { forwarded, headerReader, withDefaults } from './response.js';

/** Emptied first, or Hono would lay the old response's headers over the new one's. */
function replace(c: Context, response: Response): void {
  c.res = undefined;
  c.res = response;
}

/**
 * `secureHeaders()` sets its headers after the route has answered, and Hono has no hook that runs later still.
 * But Hono reads `c.res` last of all, so this request's response is amended whenever it is read.
 */
function amendLast(c: Context, amend: (response: Response) => Response): void {
  const context = Object.getPrototypeOf(c);
  Object.defineProperty(c, 'res', {
    configurable: true,
    set: (response) => Reflect.set(context, 'res', response, c),
    get() {
      const response: Response = Reflect.get(context, 'res', c);
      const amended = amend(response);
      if (amended !== response) replace(c, amended);
      return amended;
    },
  });
}

export function setDefaults(c: Context, defaults: HeaderMap = {}): void {
  // Not c.header(): before Hono 4.7.7 it throws on a Response.redirect(), and since then it copies the response.
  const response = withDefaults(c.res, defaults);
  if (response !== c.res) replace(c, response);
}

export function send(c: Context, { status, headers, defaults, overrides, body }: Answer): void {
  // Set on the context, since Hono lets the headers that are already there win over those of a new response.
  for (const [name, value] of Object.entries(headers)) c.header(name, value);
  c.res = c.newResponse(body, status as StatusCode);
  setDefaults(c, defaults);
  if (!overrides) return;
  amendLast(c, (response) => {
    // Middleware further out may have put an answer of its own in the page's place.
    if (response.status !== status) return response;
    for (const [name, value] of Object.entries(overrides(headerReader(response)))) response.headers.set(name, value);
    return response;
  });
}

export function forwardRedirects(c: Context, forward: Forward): void {
  if (!c.res.headers.has('location')) return;
  let isForwarded = false;
  amendLast(c, (response) => {
    if (isForwarded) response.headers.set('content-security-policy', PAGE_POLICY);
    const page = forwarded(response, forward);
    isForwarded ||= page !== response;
    return page;
  });
}
