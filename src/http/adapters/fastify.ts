import type { FastifyReply, FastifyRequest } from 'fastify';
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
import { spendingsOf } from '../links/spending.js';
import { TokenGate } from '../links/token-gate.js';
import { watchThrows } from '../node/fastify-errors.js';
import { forwardRedirects } from '../node/forward-redirects.js';
import { type Finds, Passed } from '../node/passed.js';
import { clientOf, failing, headersOf, holdForRefund, setDefaults, watchCalls } from '../node/response.js';

export * from './every-adapter.js';

/** Answers through `reply`, or returns a `Notice`. If it does neither, the usual 404 follows. */
export type OnRefused = (reason: Reason, request: FastifyRequest, reply: FastifyReply) => unknown;

export type BindOptions<Property extends string = 'token'> = Binding<FastifyRequest, OnRefused, Property>;
export type ValidateOptions<Property extends string = 'token'> = Validating<FastifyRequest, OnRefused, Property>;
export type ConsumeOptions<T = Token, Property extends string = 'token'> = Consuming<
  T,
  FastifyRequest,
  OnRefused,
  Property
>;

export type TokenHandler<T, Property extends string = 'token'> = (
  request: FastifyRequest & Record<Property, T>,
  reply: FastifyReply,
) => unknown;

/** A `preHandler` hook. It names no request type, so that the route keeps the types of its schema. */
export type Hook<Found> = Finds<Found> & ((request: object, reply: object, done: (error?: Error) => void) => void);
export type RouteHandler = (request: FastifyRequest, reply: FastifyReply) => Promise<unknown>;

type Admit = (request: FastifyRequest, reply: FastifyReply) => Promise<boolean>;

function send(reply: FastifyReply, answer: Answer): false {
  setDefaults(reply.raw, answer.defaults);
  reply
    .code(answer.status)
    .headers(headersOf(answer, reply))
    .send(answer.body ?? undefined);
  return false;
}

/** Not an async hook: after one of those Fastify runs the handler, unless the refusal has been sent to its last byte. */
function hookOf<Found>(admit: Admit, { of }: Finds<unknown>): Hook<Found> {
  function hook(request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void): void {
    admit(request, reply).then((passes) => passes && done(), failing(done));
  }
  return Object.assign(hook, { of }) as Hook<Found>;
}

function handlerOf(admit: Admit, handler: (request: FastifyRequest, reply: FastifyReply) => unknown): RouteHandler {
  return async function (this: unknown, request, reply) {
    if (!(await admit(request, reply))) return reply;
    try {
      // A handler that is not async and returns nothing will send later. The reply resolves once it has.
      return await (handler.call(this, request, reply) ?? reply);
    } catch (error) {
      for (const spending of spendingsOf(request)) spending.threw(error, clientOf(reply.raw));
      throw error;
    }
  };
}

function tokenHook(mode: Mode, tokens: TokenSource, args: unknown[]): Hook<Token> | RouteHandler {
  const [options, handler] = optionsAndHandler<RouteHandler>(args);
  const gate = new TokenGate<FastifyRequest, OnRefused>(mode, tokens, options);
  const { key, property } = gate.settings;
  const passed = new Passed<Token>(mode);

  const admit: Admit = async (request, reply) => {
    if (mode === 'bindToken' && !Object.hasOwn(Object(request.params), key)) return true;
    setDefaults(reply.raw, LINK_HEADERS);
    const incoming = fromNode(request);
    const decision = await gate.decide(incoming);
    if (decision.kind === 'answer') return send(reply, decision.answer);
    if (decision.forward) forwardRedirects(reply.raw, decision.forward);
    if (decision.kind === 'refuse') {
      const isAnswering = watchCalls(reply, ['send', 'hijack', 'callNotFound']);
      const chosen = await gate.onRefused(decision, request, reply);
      if (isAnswering() || reply.sent) return false;
      return send(reply, await gate.refusal(incoming, decision.reason, chosen));
    }
    const { token, spending } = decision;
    attach(request, property, token);
    passed.set(request, token);
    if (!spending) return true;
    holdForRefund(reply.raw, spending);
    watchThrows(reply, spending);
    return true;
  };
  return handler ? handlerOf(admit, handler) : hookOf(admit, passed);
}

/**
 * Turns the route parameter `key` into its token, for every route that has it. Spends nothing.
 *
 * @example
 * app.addHook('preHandler', bindToken(invites, { key: 'invitation' }));
 */
export function bindToken<T extends Token>(tokens: TokenSource<T>, options?: BindOptions<string>): Hook<T> {
  return tokenHook('bindToken', tokens, [options]) as Hook<T>;
}

/**
 * Lets a request with a live token pass, and spends nothing. It is a `preHandler` hook or, given a handler, the route's
 * handler, in which `request.token` has its type.
 *
 * @example
 * app.get('/rsvp/:token', validateToken(invites, async (request) => request.token.payload));
 */
export function validateToken<T extends Token>(tokens: TokenSource<T>, handler: TokenHandler<T>): RouteHandler;
export function validateToken<T extends Token>(tokens: TokenSource<T>, options?: ValidateOptions<string>): Hook<T>;
export function validateToken<T extends Token, Property extends string = 'token'>(
  tokens: TokenSource<T>,
  options: ValidateOptions<Property>,
  handler: TokenHandler<T, NoInfer<Property>>,
): RouteHandler;
export function validateToken(tokens: TokenSource, ...args: unknown[]): Hook<Token> | RouteHandler {
  return tokenHook('validateToken', tokens, args);
}

/**
 * Spends a try before the handler runs, and refunds it if the handler fails. It is a `preHandler` hook or, given a
 * handler, the route's handler, in which `request.token` has its type.
 *
 * @example
 * app.all('/rsvp/:token', { preHandler: consumeToken(invites, { confirm: true }) }, accept);
 */
export function consumeToken<T extends Token>(tokens: TokenSource<T>, handler: TokenHandler<T>): RouteHandler;
export function consumeToken<T extends Token>(
  tokens: TokenSource<T>,
  options?: ConsumeOptions<NoInfer<T>, string>,
): Hook<T>;
export function consumeToken<T extends Token, Property extends string = 'token'>(
  tokens: TokenSource<T>,
  options: ConsumeOptions<NoInfer<T>, Property>,
  handler: TokenHandler<T, NoInfer<Property>>,
): RouteHandler;
export function consumeToken(tokens: TokenSource, ...args: unknown[]): Hook<Token> | RouteHandler {
  return tokenHook('consumeToken', tokens, args);
}

function authHook<Found>(where: string, gate: AuthGate<FastifyRequest>): Hook<Found> {
  const passed = new Passed<Identity>(where);
  return hookOf(async (request, reply) => {
    const admission = await gate(fromNode(request));
    if (admission.answer) return send(reply, admission.answer);
    setDefaults(reply.raw, admission.defaults);
    attach(request, 'auth', admission.identity);
    passed.set(request, admission.identity);
    return true;
  }, passed);
}

/**
 * Sets `request.auth` from the first guard that knows the request, or answers 401.
 *
 * @example
 * const signedIn = requireAuth(tokenGuard(auth));
 * app.get('/me', { preHandler: signedIn }, async (request) => ({ subject: signedIn.of(request).subject }));
 */
export function requireAuth<Guards extends AnyGuard<FastifyRequest>[]>(
  ...guards: GuardList<Guards, FastifyRequest>
): Hook<IdentityOf<Guards>> {
  return authHook('requireAuth', authGate(guards));
}

/**
 * Answers 403 unless the request has all of some abilities, or any. It goes after `requireAuth()`.
 *
 * @example
 * app.post('/posts', { preHandler: [signedIn, requireAbilities({ all: ['posts:write'] })] }, createPost);
 */
export function requireAbilities(rule: AbilityRule, ...none: never[]): Hook<Identity> {
  return authHook('requireAbilities', abilitiesGate(rule, ...none));
}
