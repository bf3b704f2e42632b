import type { AnyGuard, IdentityOf } from '../../auth/guards/guard.js';
import { expectFunction } from '../../checks/arguments.js';
import { statusOfHandled } from '../../checks/failure.js';
import type { Reason, Token } from '../../index.js';
import { attach, type FetchInput, fromFetch, type Incoming, isWebResponse, requestOf } from '../../request/incoming.js';
import { LINK_HEADERS, type Notice } from '../answers.js';
import { type AbilityRule, type AuthGate, abilitiesGate, answerToError, authGate } from '../guards/auth-gate.js';
import {
  type Awaitable,
  type Binding,
  type Consuming,
  type Mode,
  optionsAndHandler,
  type TokenSource,
  type Validating,
} from '../links/options.js';
import type { Spending } from '../links/spending.js';
import { type Decision, TokenGate } from '../links/token-gate.js';
import { forwarded, responseOf, withDefaults } from '../web/response.js';

export type { FetchInput } from '../../request/incoming.js';
export * from './every-adapter.js';

/** Returns a response or a `Notice`. If it returns nothing, the usual 404 follows. */
export type OnRefused<In = Request> = (
  reason: Reason,
  request: In,
) => Awaitable<Response | Notice | null | undefined> | Awaitable<void>;

export type BindOptions<Property extends string = 'token', In = Request> = Binding<In, OnRefused<In>, Property>;
export type ValidateOptions<Property extends string = 'token', In = Request> = Validating<In, OnRefused<In>, Property>;
export type ConsumeOptions<T = Token, Property extends string = 'token', In = Request> = Consuming<
  T,
  In,
  OnRefused<In>,
  Property
>;

/**
 * `In` is a `Request`, or the framework's event. `Rest` is whatever else the framework passes. It is spread into a
 * tuple, or TypeScript would take `In` from the handler, token and all.
 */
export type Handler<In, Rest extends unknown[]> = (request: In, ...rest: [...Rest]) => Awaitable<Response>;
export type Wrapped<In, Rest extends unknown[]> = (request: In, ...rest: Rest) => Promise<Response>;

/** Until TypeScript has inferred `In`, it shows `never` to the calls among the arguments. */
type OrRequest<In> = [In] extends [never] ? Request : In;

type Authenticated<Guards extends AnyGuard<never>[]> = { auth: IdentityOf<Guards> };

/** `In` as the framework passes it, where TypeScript took it from a handler that sees `Added` too. */
type Without<In, Added> = In extends Added & infer Bare ? Bare : In;

interface Wrapper<Options extends 'bind' | 'validate' | 'consume'> {
  <T extends Token, In extends FetchInput = Request, Rest extends unknown[] = []>(
    tokens: TokenSource<T>,
    handler: Handler<OrRequest<In> & { token: T }, Rest>,
  ): Wrapped<In, Rest>;
  <T extends Token, Property extends string = 'token', In extends FetchInput = Request, Rest extends unknown[] = []>(
    tokens: TokenSource<T>,
    options: {
      bind: BindOptions<Property, In>;
      validate: ValidateOptions<Property, In>;
      consume: ConsumeOptions<NoInfer<T>, Property, In>;
    }[Options],
    handler: Handler<OrRequest<In> & Record<NoInfer<Property>, T>, Rest>,
  ): Wrapped<In, Rest>;
}

type AnyHandler = Handler<FetchInput, unknown[]>;
type AnyWrapped = Wrapped<FetchInput, unknown[]>;

/** Remix lets a handler return plain data, and neither `Response.error()` nor a 101 can be copied. */
const isSendable = (response: unknown): boolean => isWebResponse(response) && response.status >= 200;

async function proceed(
  request: Incoming<FetchInput>,
  run: () => Awaitable<Response>,
  spending?: Spending,
): Promise<Response> {
  try {
    const response = await run();
    await spending?.answered(statusOfHandled(response));
    return response;
  } catch (error) {
    await spending?.threw(error, requestOf(request.native).signal);
    const answer = answerToError(request, error);
    if (answer) return responseOf(request, answer);
    throw error;
  }
}

function wrap(mode: Mode, tokens: TokenSource, args: unknown[]): AnyWrapped {
  const [options, given] = optionsAndHandler<AnyHandler>(args);
  const gate = new TokenGate<FetchInput, OnRefused<FetchInput>>(mode, tokens, options);
  const handler = expectFunction(given, `The last argument of ${mode}(), the handler,`) as AnyHandler;
  const { property } = gate.settings;

  async function respond(request: Incoming<FetchInput>, decision: Decision, rest: unknown[]): Promise<Response> {
    const input = request.native;
    if (decision.kind === 'answer') return responseOf(request, decision.answer);
    if (decision.kind === 'refuse') {
      const chosen = await gate.onRefused(decision, input);
      return isWebResponse(chosen) ? chosen : responseOf(request, await gate.refusal(request, decision.reason, chosen));
    }
    const run = () => {
      attach(input, property, decision.token);
      return handler(input, ...rest);
    };
    return proceed(request, run, decision.spending);
  }
  return async (input, ...rest) => {
    const request = fromFetch(input, rest[0]);
    const decision = await gate.decide(request);
    const response = await respond(request, decision, rest);
    if (!isSendable(response)) return response;
    return withDefaults(decision.forward ? forwarded(response, decision.forward) : response, LINK_HEADERS);
  };
}

/**
 * Turns the route parameter `key` into its token, as `request.token`. Spends nothing.
 *
 * @example
 * export const GET = bindToken(invites, { key: 'invitation' }, (request) => Response.json(request.token.payload));
 */
export const bindToken: Wrapper<'bind'> = (tokens: TokenSource, ...args: unknown[]) => wrap('bindToken', tokens, args);

/**
 * Runs the handler for a request with a live token, and spends nothing.
 *
 * @example
 * export const GET = validateToken(invites, (request) => Response.json(request.token.payload));
 */
export const validateToken: Wrapper<'validate'> = (tokens: TokenSource, ...args: unknown[]) =>
  wrap('validateToken', tokens, args);

/**
 * Spends a try before the handler runs, and refunds it if the handler fails.
 *
 * @example
 * const rsvp = consumeToken(invites, { confirm: true }, (request) => Response.json(request.token.payload));
 * export { rsvp as GET, rsvp as POST };
 */
export const consumeToken: Wrapper<'consume'> = (tokens: TokenSource, ...args: unknown[]) =>
  wrap('consumeToken', tokens, args);

function guarded(where: string, gate: AuthGate<FetchInput>, last: unknown): AnyWrapped {
  const handler = expectFunction(last, `The last argument of ${where}(), the handler,`) as AnyHandler;
  return async (input, ...rest) => {
    const request = fromFetch(input, rest[0]);
    const admission = await gate(request);
    if (admission.answer) return responseOf(request, admission.answer);
    attach(input, 'auth', admission.identity);
    const response = await proceed(request, () => handler(input, ...rest));
    return admission.defaults && isSendable(response) ? withDefaults(response, admission.defaults) : response;
  };
}

/**
 * Runs the handler with `request.auth` from the first guard that knows the request, or answers 401.
 *
 * @example
 * export const GET = requireAuth(tokenGuard(auth), (request) => Response.json({ subject: request.auth.subject }));
 */
export function requireAuth<
  Guards extends AnyGuard<In>[],
  In extends FetchInput = Request,
  Rest extends unknown[] = [],
>(
  ...args:
    | [...guards: Guards, handler: Handler<OrRequest<In> & Authenticated<Guards>, Rest>]
    | [...guards: AnyGuard<OrRequest<In>>[], handler: never]
): Wrapped<Without<In, Authenticated<Guards>>, Rest> {
  const hasHandler = typeof args.at(-1) === 'function';
  const guards = (hasHandler ? args.slice(0, -1) : args) as AnyGuard<FetchInput>[];
  return guarded('requireAuth', authGate(guards), args.at(-1)) as Wrapped<unknown, Rest>;
}

/**
 * Answers 403 unless the request has all of some abilities, or any. It goes inside `requireAuth()`.
 *
 * @example
 * export const POST = requireAuth(tokenGuard(auth), requireAbilities({ all: ['posts:write'] }, createPost));
 */
export function requireAbilities<In extends FetchInput = Request, Rest extends unknown[] = []>(
  rule: AbilityRule,
  handler: Handler<In, Rest>,
  ...none: never[]
): Wrapped<In, Rest> {
  return guarded('requireAbilities', abilitiesGate(rule, ...none), handler);
}
