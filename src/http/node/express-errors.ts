// Express shows a handler's error only to what comes after it, and Express 4 does not catch a rejection at all.
// So the handlers of a route that spends are wrapped, once, to tell their request's spends of an error.

import type { NextFunction, Request, RequestHandler, Response } from 'express';
import { spendingsOf } from '../links/spending.js';
import { clientOf, failing } from './response.js';

interface Route {
  readonly stack?: readonly { handle: RequestHandler }[];
}

const watching = new WeakSet<RequestHandler>();

export function runWatched(handler: RequestHandler, req: Request, res: Response, next: NextFunction): void {
  const proceed = (error?: unknown): void => {
    if (error && error !== 'route' && error !== 'router') {
      for (const spending of spendingsOf(req)) spending.threw(error, clientOf(res));
    }
    next(error);
  };
  const fail = failing(proceed);
  try {
    Promise.resolve(handler(req, res, proceed)).catch(fail);
  } catch (error) {
    fail(error);
  }
}

function watch(route: Route | undefined): void {
  for (const layer of route?.stack ?? []) {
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

/** Watches the request's route, and those that it goes on to: under `app.use()` it has none yet. */
export function watchRoutes(req: Request): void {
  let current: Route | undefined;
  const set = (route: Route | undefined): void => {
    current = route;
    watch(route);
  };
  set(req.route);
  Object.defineProperty(req, 'route', { get: () => current, set, configurable: true, enumerable: true });
}
