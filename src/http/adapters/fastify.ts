import type { FastifyReply, FastifyRequest } from 'fastify';
import type { AnyGuard, GuardList, Identity, IdentityOf } from '../../auth/guards/guard.js';
import type { Reason, Token } from '../../index.js';
import { expectFramework, fromNode } from '../../request/incoming.js';
import { type AbilityRule, abilitiesGate, authGate } from '../auth-gate.js';
import { admit, type Gate, type Translator } from '../gate.js';
import { type Finds, handover } from '../handover.js';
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

/** Responds through `reply`, or returns a `Notice`. Otherwise the default response is sent. */
export type OnRefused<T = Token> = (
  reason: Reason,
  request: FastifyRequest,
  reply: FastifyReply,
  details: RefusalDetails<T>,
) => unknown;

export type BindOptions<Property extends string = 'token'> = CommonOptions<FastifyRequest, OnRefused, Property>;
export type ValidateOptions<Property extends string = 'token'> = Validating<FastifyRequest, OnRefused, Property>;
export type ConsumeOptions<T = Token, Property extends string = 'token'> = Consuming<
  T,
  FastifyRequest,
  OnRefused<T>,
  Property
>;

export type TokenHandler<T, Property extends string = 'token'> = (
  request: FastifyRequest & Record<Property, T>,
  reply: FastifyReply,
) => unknown;

/** A `preHandler` hook. The request is typed as `object`, so that the route keeps the types of its schema. */
export type Hook<Found> = Finds<Found> & ((request: object, reply: object, done: (error?: Error) => void) => void);
export type RouteHandler = (request: FastifyRequest, reply: FastifyReply) => Promise<unknown>;

type Options<Name extends Mode, T, Property extends string> = OptionsOf<
  Name,
  T,
  FastifyRequest,
  OnRefused<T>,
  Property
>;

/** The signatures that `bindToken`, `validateToken` and `consumeToken` share. */
export interface MiddlewareFactory<Name extends Mode> {
  <T extends Token>(tokens: TokensFor<T, FastifyRequest>, handler: TokenHandler<T>): RouteHandler;
  <T extends Token>(tokens: TokensFor<T, FastifyRequest>, options?: Options<Name, NoInfer<T>, string>): Hook<T>;
  <T extends Token, Property extends string = 'token'>(
    tokens: TokensFor<T, FastifyRequest>,
    options: Options<Name, NoInfer<T>, Property>,
    handler: TokenHandler<T, NoInfer<Property>>,
  ): RouteHandler;
}

let errorFlag: symbol | null | undefined;

/**
 * For a value that is not an `Error`, such as a `Response`, only a private Fastify flag shows whether the handler
 * threw.
 */
function isThrown(reply: FastifyReply, payload: unknown): boolean {
  if (errorFlag === undefined) {
    errorFlag = Object.getOwnPropertySymbols(reply).find((key) => key.description === 'fastify.reply.isError') ?? null;
  }
  return payload instanceof Error || (errorFlag !== null && Reflect.get(reply, errorFlag) === true);
}

/**
 * Fastify passes a thrown value to `reply.send()`. Detect the throw there, because the error handler may respond with
 * any status.
 */
function watchThrows(request: FastifyRequest, reply: FastifyReply): void {
  const { send } = reply;
  reply.send = (payload?: unknown) => {
    if (isThrown(reply, payload)) reportThrow(request, reply.raw, payload);
    return send.call(reply, payload);
  };
}

/** If `param` is given, routes without that parameter are skipped. */
function entryOf(gate: Gate<FastifyRequest>, param?: string) {
  const { remember, of } = handover(gate.name);

  /** Resolves to the result of `proceed`, or to `answered` if the response was sent here. */
  function enter(
    request: FastifyRequest,
    reply: FastifyReply,
    proceed: () => unknown,
    answered?: unknown,
  ): Promise<unknown> {
    expectFramework('fastify', reply);
    if (param && !Object.hasOwn(Object(request.params), param)) return Promise.resolve().then(proceed);
    const translator: Translator<unknown> = {
      addDefaults: (headers) => setDefaults(reply.raw, headers),
      forward: (forward) => forwardRedirects(reply.raw, forward),
      send(answer) {
        setDefaults(reply.raw, answer.defaults);
        reply
          .code(answer.status)
          .headers(headersOf(answer, reply))
          .send(answer.body ?? undefined);
        return answered;
      },
      async refuse(ask, otherwise) {
        const isAnswering = watchCalls(reply, ['send', 'hijack', 'callNotFound']);
        const returned = await ask(request, reply);
        return isAnswering() || reply.sent ? answered : otherwise(returned);
      },
      pass(pass) {
        remember(request, pass.found);
        prepareForHandler(request, reply.raw, pass);
        if (pass.open) watchThrows(request, reply);
        return proceed();
      },
    };
    return admit(gate, fromNode(request), translator);
  }
  return { enter, of };
}

/**
 * Uses a callback, because after an async hook Fastify runs the handler unless the refusal has been completely sent.
 */
function hookOf<Found>(gate: Gate<FastifyRequest>, param?: string): Hook<Found> {
  const { enter, of } = entryOf(gate, param);
  function hook(request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void): void {
    enter(request, reply, done).catch(failing(done));
  }
  return Object.assign(hook, { of }) as Hook<Found>;
}

function tokenHook(mode: Mode, args: IArguments): Hook<Token> | RouteHandler {
  const [gate, handler] = linkRoute<FastifyRequest, RouteHandler>(mode, args);
  // A bindToken hook may be added to the whole app. A handler belongs to one route, and must never run without a token.
  if (!handler) return hookOf(gate, mode === 'bindToken' ? gate.settings.key : undefined);
  const { enter } = entryOf(gate);
  return function (this: unknown, request: FastifyRequest, reply: FastifyReply) {
    const run = async () => {
      try {
        // A synchronous handler that returns nothing will send later. `reply` is a thenable that resolves after the
        // send.
        return await (handler.call(this, request, reply) ?? reply);
      } catch (error) {
        reportThrow(request, reply.raw, error);
        throw error;
      }
    };
    return enter(request, reply, run, reply);
  };
}

function linking<Name extends Mode>(mode: Name): MiddlewareFactory<Name> {
  return function link() {
    return tokenHook(mode, arguments);
  } as MiddlewareFactory<Name>;
}

/**
 * Looks up the token in the route parameter `key`, and refuses the request unless the token is valid. Spends nothing.
 * Without a handler, returns a `preHandler` hook that skips routes without that parameter. With a handler, returns the
 * route's handler, in which `request.token` is typed.
 *
 * @example
 * const invite = bindToken(invites, { key: 'invite' });
 * app.addHook('preHandler', invite);
 * app.get('/invites/:invite', async (request) => invite.of(request).payload);
 */
export const bindToken: MiddlewareFactory<'bindToken'> = /* @__PURE__ */ linking('bindToken');

/**
 * Refuses a request that has no valid token. Spends nothing. Without a handler, returns a `preHandler` hook. With a
 * handler, returns the route's handler, in which `request.token` is typed.
 *
 * @example
 * app.get('/rsvp/:token', validateToken(invites, async (request) => request.token.payload));
 */
export const validateToken: MiddlewareFactory<'validateToken'> = /* @__PURE__ */ linking('validateToken');

/**
 * Spends a try before the handler runs, and refunds the try if the handler fails. Without a handler, returns a
 * `preHandler` hook. With a handler, returns the route's handler, in which `request.token` is typed.
 *
 * @example
 * app.all('/rsvp/:token', { preHandler: consumeToken(invites, { confirm: true }) }, accept);
 */
export const consumeToken: MiddlewareFactory<'consumeToken'> = /* @__PURE__ */ linking('consumeToken');

/**
 * Sets `request.auth` from the first guard that recognises the request, or responds 401.
 *
 * @example
 * const signedIn = requireAuth(tokenGuard(auth));
 * app.get('/me', { preHandler: signedIn }, async (request) => ({ subject: signedIn.of(request).subject }));
 */
export function requireAuth<Guards extends AnyGuard<FastifyRequest>[]>(
  ...guards: GuardList<Guards, FastifyRequest>
): Hook<IdentityOf<Guards>> {
  return hookOf(authGate(guards));
}

/**
 * Responds 403 unless the identity has `all`, or `any`, of the listed abilities. Place this after `requireAuth()`.
 *
 * @example
 * app.post('/posts', { preHandler: [signedIn, requireAbilities({ all: ['posts:write'] })] }, createPost);
 */
export function requireAbilities(rule: AbilityRule): Hook<Identity> {
  return hookOf(abilitiesGate(rule, arguments));
}
