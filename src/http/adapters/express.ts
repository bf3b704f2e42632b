import type { IncomingMessage, ServerResponse } from 'node:http';
import type { NextFunction, Request, RequestHandler, Response } from 'express';
import type { AnyGuard, GuardList, Identity, IdentityOf } from '../../auth/guards/guard.js';
import type { Reason, Token } from '../../index.js';
import { expectFramework, fromNode } from '../../request/incoming.js';
import { type AbilityRule, abilitiesGate, authGate } from '../auth-gate.js';
import { admit, type Gate, type Translator } from '../gate.js';
import { type Finds, handover } from '../handover.js';
import { openSpendsOf, withinSpends } from '../links/open-spend.js';
import type {
  CommonOptions,
  Consuming,
  Mode,
  OptionsOf,
  RefusalDetails,
  TokensFor,
  Validating,
} from '../links/options.js';
import { linkRoute } from '../links/token-gate.js';
import {
  failing,
  forwardRedirects,
  headersOf,
  prepareForHandler,
  reportThrow,
  setDefaults,
  watchCalls,
} from '../node-response.js';

export * from './every-adapter.js';
export { skipSession } from './skip-session.js';

/** Responds through `res`, or returns a `Notice`. Otherwise the default response is sent. */
export type OnRefused<T = Token> = (reason: Reason, req: Request, res: Response, details: RefusalDetails<T>) => unknown;

export type BindOptions<Property extends string = 'token'> = CommonOptions<Request, OnRefused, Property>;
export type ValidateOptions<Property extends string = 'token'> = Validating<Request, OnRefused, Property>;
export type ConsumeOptions<T = Token, Property extends string = 'token'> = Consuming<
  T,
  Request,
  OnRefused<T>,
  Property
>;

export type TokenHandler<T, Property extends string = 'token'> = (
  req: Request & Record<Property, T>,
  res: Response,
  next: NextFunction,
) => unknown;

/** Declared with Node's types, so that Express still infers the types of the route's other handlers. */
export type Middleware<Found> = Finds<Found> &
  ((req: IncomingMessage, res: ServerResponse, next: NextFunction) => void);

type Options<Name extends Mode, T, Property extends string> = OptionsOf<Name, T, Request, OnRefused<T>, Property>;

/** The signatures that `bindToken`, `validateToken` and `consumeToken` share. */
export interface MiddlewareFactory<Name extends Mode> {
  <T extends Token>(tokens: TokensFor<T, Request>, handler: TokenHandler<T>): Middleware<T>;
  <T extends Token>(tokens: TokensFor<T, Request>, options?: Options<Name, NoInfer<T>, string>): Middleware<T>;
  <T extends Token, Property extends string = 'token'>(
    tokens: TokensFor<T, Request>,
    options?: Options<Name, NoInfer<T>, Property>,
    handler?: TokenHandler<T, NoInfer<Property>>,
  ): Middleware<T>;
}

interface ExpressRoute {
  readonly stack?: readonly { handle: RequestHandler }[];
}

const watching = new WeakSet<RequestHandler>();

function runWatched(handler: RequestHandler, req: Request, res: Response, next: NextFunction): void {
  const proceed = (error?: unknown): void => {
    if (error && error !== 'route' && error !== 'router') reportThrow(req, res, error);
    next(error);
  };
  const fail = failing(proceed);
  try {
    Promise.resolve(withinSpends(req, () => handler(req, res, proceed))).catch(fail);
  } catch (error) {
    fail(error);
  }
}

/**
 * Wraps each handler of the route, once, to report errors. Express passes an error only to later middleware, and
 * Express 4 does not catch a rejected promise at all.
 */
function watch(route: ExpressRoute | undefined): void {
  for (const layer of route?.stack ?? []) {
    const { handle } = layer;
    // Express treats a function with four parameters as an error handler.
    if (watching.has(handle) || handle.length > 3) continue;
    const watched: RequestHandler = (req, res, next) =>
      openSpendsOf(req).length > 0 ? runWatched(handle, req, res, next) : handle(req, res, next);
    layer.handle = watched;
    // Read `layer.handle` again, because a tracing library may wrap the assigned function.
    watching.add(layer.handle);
  }
}

/** Watches the current route and every later route of the request. Under `app.use()`, `req.route` is not set yet. */
function watchRoutes(req: Request): void {
  let current: ExpressRoute | undefined;
  const set = (route: ExpressRoute | undefined): void => {
    current = route;
    watch(route);
  };
  set(req.route);
  Object.defineProperty(req, 'route', { get: () => current, set, configurable: true, enumerable: true });
}

function middlewareOf<Found>(gate: Gate<Request>, handler?: RequestHandler): Middleware<Found> {
  const { remember, of } = handover(gate.name);

  // `app.param()` also passes the parameter's value and name. A rest parameter keeps `middleware.length` at 3, so that
  // Express does not treat the function as an error handler.
  function middleware(req: Request, res: Response, next: NextFunction, ...param: [unknown?, string?]): void {
    expectFramework('express', res);
    const translator: Translator<void> = {
      addDefaults: (headers) => setDefaults(res, headers),
      forward: (forward) => forwardRedirects(res, forward),
      send(answer) {
        setDefaults(res, answer.defaults);
        res.status(answer.status).set(headersOf(answer, res));
        res.end(answer.body ?? undefined);
      },
      async refuse(ask, otherwise) {
        const isAnswering = watchCalls(res, ['end', 'render', 'sendFile']);
        const pipes = res.listenerCount('unpipe');
        const returned = await ask(req, res);
        if (!isAnswering() && !res.headersSent && res.listenerCount('unpipe') <= pipes) await otherwise(returned);
      },
      pass(pass) {
        remember(req, pass.found);
        prepareForHandler(req, res, pass);
        if (pass.open) watchRoutes(req);
        if (handler) runWatched(handler, req, res, next);
        else next();
      },
    };
    admit(gate, fromNode(req), translator, param[1]).catch(failing(next));
  }
  return Object.assign(middleware, { of }) as unknown as Middleware<Found>;
}

function linking(mode: Mode) {
  return function link(): Middleware<never> {
    return middlewareOf(...linkRoute<Request, RequestHandler>(mode, arguments));
  };
}

/**
 * Looks up the token in a route parameter, and refuses the request unless the token is valid. Spends nothing.
 * A handler passed as the last argument gets a typed `req.token`. In any other handler, use `of(req)`.
 *
 * @example
 * const invite = bindToken(invites);
 * app.param('invite', invite);
 * app.get('/invites/:invite', (req, res) => res.json(invite.of(req).payload));
 */
export const bindToken: MiddlewareFactory<'bindToken'> = /* @__PURE__ */ linking('bindToken');

/**
 * Refuses a request that has no valid token. Spends nothing. A handler passed as the last argument gets a typed
 * `req.token`.
 *
 * @example
 * app.get('/rsvp/:token', validateToken(invites, (req, res) => res.json(req.token.payload)));
 */
export const validateToken: MiddlewareFactory<'validateToken'> = /* @__PURE__ */ linking('validateToken');

/**
 * Spends a try before the handler runs, and refunds the try if the handler fails. A handler passed as the last argument
 * gets a typed `req.token`.
 *
 * @example
 * app.all('/rsvp/:token', consumeToken(invites, { confirm: true }), accept);
 */
export const consumeToken: MiddlewareFactory<'consumeToken'> = /* @__PURE__ */ linking('consumeToken');

/**
 * Sets `req.auth` from the first guard that recognises the request, or responds 401.
 *
 * @example
 * const signedIn = requireAuth(tokenGuard(auth));
 * app.get('/me', signedIn, (req, res) => res.json({ subject: signedIn.of(req).subject }));
 */
export function requireAuth<Guards extends AnyGuard<Request>[]>(
  ...guards: GuardList<Guards, Request>
): Middleware<IdentityOf<Guards>> {
  return middlewareOf(authGate(guards));
}

/**
 * Responds 403 unless the identity has `all`, or `any`, of the listed abilities. Place this after `requireAuth()`.
 *
 * @example
 * app.post('/posts', requireAuth(tokenGuard(auth)), requireAbilities({ all: ['posts:write'] }), createPost);
 */
export function requireAbilities(rule: AbilityRule): Middleware<Identity> {
  return middlewareOf(abilitiesGate(rule, arguments));
}
