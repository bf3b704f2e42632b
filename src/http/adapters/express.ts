import type { IncomingMessage, ServerResponse } from 'node:http';
import type { NextFunction, Request, RequestHandler, Response } from 'express';
import type { AnyGuard, GuardList, Identity, IdentityOf } from '../../auth/guards/guard.js';
import type { Reason, Token } from '../../index.js';
import { attach, fromNode } from '../../request/incoming.js';
import { type Answer, LINK_HEADERS } from '../answers.js';
import { type AbilityRule, type AuthGate, abilitiesGate, authGate } from '../guards/auth-gate.js';
import {
  type Binding,
  type Consuming,
  type Mode,
  optionsAndHandler,
  type TokenSource,
  type Validating,
} from '../links/options.js';
import { TokenGate } from '../links/token-gate.js';
import { runWatched, watchRoutes } from '../node/express-errors.js';
import { forwardRedirects } from '../node/forward-redirects.js';
import { type Finds, Passed } from '../node/passed.js';
import { failing, headersOf, holdForRefund, setDefaults, watchCalls } from '../node/response.js';

export { skipSession } from '../guards/skip-session.js';
export * from './every-adapter.js';

/** Answers through `res`, or returns a `Notice`. If it does neither, the usual 404 follows. */
export type OnRefused = (reason: Reason, req: Request, res: Response) => unknown;

export type BindOptions<Property extends string = 'token'> = Binding<Request, OnRefused, Property>;
export type ValidateOptions<Property extends string = 'token'> = Validating<Request, OnRefused, Property>;
export type ConsumeOptions<T = Token, Property extends string = 'token'> = Consuming<T, Request, OnRefused, Property>;

export type TokenHandler<T, Property extends string = 'token'> = (
  req: Request & Record<Property, T>,
  res: Response,
  next: NextFunction,
) => unknown;

/** In Node's terms, so that the route's other handlers keep the types that Express gives them. */
export type Middleware<Found> = Finds<Found> &
  ((req: IncomingMessage, res: ServerResponse, next: NextFunction) => void);

function send(res: Response, answer: Answer): false {
  setDefaults(res, answer.defaults);
  res.status(answer.status).set(headersOf(answer, res));
  res.end(answer.body ?? undefined);
  return false;
}

function tokenMiddleware(mode: Mode, tokens: TokenSource, args: unknown[]): Middleware<Token> {
  const [options, handler] = optionsAndHandler<RequestHandler>(args);
  const gate = new TokenGate<Request, OnRefused>(mode, tokens, options);
  const { property } = gate.settings;
  const passed = new Passed<Token>(mode);

  async function admit(req: Request, res: Response, key?: string): Promise<boolean> {
    setDefaults(res, LINK_HEADERS);
    const request = fromNode(req);
    const decision = await gate.decide(request, key);
    if (decision.kind === 'answer') return send(res, decision.answer);
    if (decision.forward) forwardRedirects(res, decision.forward);
    if (decision.kind === 'refuse') {
      const isAnswering = watchCalls(res, ['end', 'render', 'sendFile']);
      const pipes = res.listenerCount('unpipe');
      const chosen = await gate.onRefused(decision, req, res);
      if (isAnswering() || res.headersSent || res.listenerCount('unpipe') > pipes) return false;
      return send(res, await gate.refusal(request, decision.reason, chosen));
    }
    attach(req, property, decision.token);
    passed.set(req, decision.token);
    if (decision.spending) {
      holdForRefund(res, decision.spending);
      watchRoutes(req);
    }
    return true;
  }

  // `app.param()` adds the parameter's value and name. Were they declared, Express would see an error handler.
  function middleware(req: Request, res: Response, next: NextFunction, ...param: [unknown?, string?]): void {
    admit(req, res, param[1]).then((passes) => {
      if (passes) handler ? runWatched(handler, req, res, next) : next();
    }, failing(next));
  }
  return Object.assign(middleware, { of: passed.of }) as Middleware<Token>;
}

/**
 * Turns a route parameter into its token, for every route that has it. Spends nothing.
 *
 * @example
 * app.param('invitation', bindToken(invites));
 */
export function bindToken<T extends Token>(tokens: TokenSource<T>, options?: BindOptions<string>): Middleware<T> {
  return tokenMiddleware('bindToken', tokens, [options]) as Middleware<T>;
}

/**
 * Lets a request with a live token pass, and spends nothing. A handler given last sees `req.token` with its type.
 *
 * @example
 * app.get('/rsvp/:token', validateToken(invites, (req, res) => res.json(req.token.payload)));
 */
export function validateToken<T extends Token>(tokens: TokenSource<T>, handler: TokenHandler<T>): Middleware<T>;
export function validateToken<T extends Token, Property extends string = 'token'>(
  tokens: TokenSource<T>,
  options?: ValidateOptions<Property>,
  handler?: TokenHandler<T, NoInfer<Property>>,
): Middleware<T>;
export function validateToken(tokens: TokenSource, ...args: unknown[]): Middleware<Token> {
  return tokenMiddleware('validateToken', tokens, args);
}

/**
 * Spends a try before the handler runs, and refunds it if the handler fails. A handler given last sees `req.token`
 * with its type.
 *
 * @example
 * app.all('/rsvp/:token', consumeToken(invites, { confirm: true }), accept);
 */
export function consumeToken<T extends Token>(tokens: TokenSource<T>, handler: TokenHandler<T>): Middleware<T>;
export function consumeToken<T extends Token, Property extends string = 'token'>(
  tokens: TokenSource<T>,
  options?: ConsumeOptions<NoInfer<T>, Property>,
  handler?: TokenHandler<T, NoInfer<Property>>,
): Middleware<T>;
export function consumeToken(tokens: TokenSource, ...args: unknown[]): Middleware<Token> {
  return tokenMiddleware('consumeToken', tokens, args);
}

function authMiddleware<Found>(where: string, gate: AuthGate<Request>): Middleware<Found> {
  const passed = new Passed<Identity>(where);

  async function admit(req: Request, res: Response): Promise<boolean> {
    const admission = await gate(fromNode(req));
    if (admission.answer) return send(res, admission.answer);
    setDefaults(res, admission.defaults);
    attach(req, 'auth', admission.identity);
    passed.set(req, admission.identity);
    return true;
  }

  function middleware(req: Request, res: Response, next: NextFunction): void {
    admit(req, res).then((passes) => passes && next(), failing(next));
  }
  return Object.assign(middleware, { of: passed.of }) as Middleware<Found>;
}

/**
 * Sets `req.auth` from the first guard that knows the request, or answers 401.
 *
 * @example
 * const signedIn = requireAuth(tokenGuard(auth));
 * app.get('/me', signedIn, (req, res) => res.json({ subject: signedIn.of(req).subject }));
 */
export function requireAuth<Guards extends AnyGuard<Request>[]>(
  ...guards: GuardList<Guards, Request>
): Middleware<IdentityOf<Guards>> {
  return authMiddleware('requireAuth', authGate(guards));
}

/**
 * Answers 403 unless the request has all of some abilities, or any. It goes after `requireAuth()`.
 *
 * @example
 * app.post('/posts', requireAuth(tokenGuard(auth)), requireAbilities({ all: ['posts:write'] }), createPost);
 */
export function requireAbilities(rule: AbilityRule, ...none: never[]): Middleware<Identity> {
  return authMiddleware('requireAbilities', abilitiesGate(rule, ...none));
}
