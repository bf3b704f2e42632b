// Express shows a handler's error only to what comes after it, and Express 4 does not catch a rejection at all.
// So the handlers of a route that spends are wrapped, once, to tell their request's spends of an error.

import type { NextFunction, Request, RequestHandler, Response } from 'express';
import { clientOf } from './node-response.js';
import { spendingsOf } from './spending.js';

const watching = new WeakSet<RequestHandler>();

export function runWatched(handler: RequestHandler, req: Request, res: Response, next: NextFunction): void {
  const proceed = (error?: unknown): void => {
    if (error && error !== 'route' && error !== 'router') {
      for (const spending of spendingsOf(req)) spending.threw(error, clientOf(res));
    }
    next(error);
  };
  const fail = (error: unknown): void => proceed(error || new Error('The handler failed without an error.'));
  try {
    Promise.resolve(handler(req, res, proceed)).catch(fail);
  } catch (error) {
    fail(error);
  }
}

export function watchRoute({ route }: Request): void {
  for (const layer of (route?.stack ?? []) as { handle: RequestHandler }[]) {
    const { handle } = layer;
    // Four parameters are how Express knows an error handler.
    if (watching.has(handle) || handle.length > 3) continue;
    const watched: RequestHandler = (req, res, next) =>
      spendingsOf(req).length > 0 ? runWatched(handle, req, res, next) : handle(req, res, next);
    layer.handle = watched;
    // Read back, since a tracing library may wrap what is assigned.
    watching.add(layer.handle);
  }
}
