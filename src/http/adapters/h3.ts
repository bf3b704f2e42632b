// Support for h3 in the fetch adapter. h3 handlers may return any data, and set the status and headers on the event.

import { isWebResponse, statusOfHandled, statusOfThrown } from '../../checks/failure.js';
import type { H3Event } from '../../request/incoming.js';
import type { HeaderMap } from '../answers.js';
import type { Translator } from '../gate.js';
import { clientOf, forwardRedirects, setDefaults } from '../node-response.js';
import { addDefaults, type Endings } from '../web-response.js';

/** Detects the result of h3 2's `redirect()` and `noContent()` by shape, because a bundler may rename the class. */
const isHttpResponse = (result: unknown): boolean => typeof Object(result).headers?.get === 'function';

function statusOf(event: H3Event, result: unknown): number {
  if (isWebResponse(result)) return statusOfHandled(result);
  if (result instanceof Error) return statusOfThrown(result);
  const { status, statusCode } = Object(event).res;
  return (isHttpResponse(result) && Object(result).status) || (status ?? statusCode ?? 200);
}

/** Returns the steps in which h3 differs from an ordinary fetch handler. */
export function stepsOnH3(event: H3Event): Partial<Translator<Response> & Endings<Response>> {
  const { req, res } = Object(event);
  if (typeof res.setHeader !== 'function')
    return { statusOf: (result) => statusOf(event, result), client: () => req.signal };
  // h3 1 writes directly to Node's response, and `sendRedirect()` writes before the handler returns.
  return {
    addDefaults: (headers) => setDefaults(res, headers),
    forward: (forward) => forwardRedirects(res, forward),
    statusOf: (result) => statusOf(event, result),
    client: () => clientOf(res),
  };
}

/** If an h3 2 handler returns no `Response`, h3 builds the response from the event's headers. */
export function addDefaultsOnH3(event: H3Event, defaults: HeaderMap): void {
  const { res } = Object(event);
  if (res.headers) addDefaults(res, defaults);
}
