// The fetch adapter on h3, whose handlers may return plain data, and set their status and headers on the event.

import { isWebResponse, statusOfHandled, statusOfThrown } from '../../checks/failure.js';
import type { H3Event } from '../../request/incoming.js';
import type { HeaderMap } from '../answers.js';
import type { Translator } from '../gate.js';
import { clientOf, forwardRedirects, setDefaults } from '../node-response.js';
import { addDefaults, type Endings } from '../web-response.js';

/** What h3 2's `redirect()` and `noContent()` return. Not by its name, which a bundler may change. */
const isHttpResponse = (result: unknown): boolean => typeof Object(result).headers?.get === 'function';

function statusOf(event: H3Event, result: unknown): number {
  if (isWebResponse(result)) return statusOfHandled(result);
  if (result instanceof Error) return statusOfThrown(result);
  const { status, statusCode } = Object(event).res;
  return (isHttpResponse(result) && Object(result).status) || (status ?? statusCode ?? 200);
}

/** The steps that differ from those of a fetch handler. */
export function stepsOnH3(event: H3Event): Partial<Translator<Response> & Endings<Response>> {
  const { req, res } = Object(event);
  if (typeof res.setHeader !== 'function')
    return { statusOf: (result) => statusOf(event, result), client: () => req.signal };
  // h3 1 writes to Node's response, and its sendRedirect() does so before the handler returns.
  return {
    addDefaults: (headers) => setDefaults(res, headers),
    forward: (forward) => forwardRedirects(res, forward),
    statusOf: (result) => statusOf(event, result),
    client: () => clientOf(res),
  };
}

/** Where an h3 2 handler returned no `Response`, h3 makes one with the event's headers. */
export function addDefaultsOnH3(event: H3Event, defaults: HeaderMap): void {
  const { res } = Object(event);
  if (res.headers) addDefaults(res, defaults);
}
