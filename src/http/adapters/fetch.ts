import type { AnyGuard, IdentityOf } from '../../auth/guards/guard.js';
import { expectFunction } from '../../checks/arguments.js';
import { statusOfHandled } from '../../checks/failure.js';
import type { Reason, Token } from '../../index.js';
import {
  attach,
  type FetchInput,
  fromFetch,
  type H3Event,
  isH3Event,
  isWebResponse,
  requestOf,
} from '../../request/incoming.js';
import type { HeaderMap, Notice } from '../answers.js';
import { type AbilityRule, abilitiesGate, authGate } from '../auth-gate.js';
import { admit, type Gate, type Translator } from '../gate.js';
import type {
  Awaitable,
  CommonOptions,
  Consuming,
  Mode,
  RefusalDetails,
  TokensFor,
  Validating,
} from '../links/options.js';
import type { Forward } from '../links/pages.js';
import { linkRoute } from '../links/token-gate.js';
import { type Endings, forwarded, responseOf, runHandler, withDefaults } from '../web-response.js';
import { addDefaultsOnH3, stepsOnH3 } from './h3.js';

export type { FetchInput } from '../../request/incoming.js';
export * from './every-adapter.js';

/** Returns a response or a `Notice`. If it returns nothing, the usual 404 follows. */
export type OnRefused<In = Request, T = Token> = (
  reason: Reason,
  request: In,
  response: undefined,
  details: RefusalDetails<T>,
) => Awaitable<Response | Notice | null | undefined> | Awaitable<void>;

export type BindOptions<Property extends string = 'token', In = Request> = CommonOptions<In, OnRefused<In>, Property>;
export type ValidateOptions<Property extends string = 'token', In = Request> = Validating<In, OnRefused<In>, Property>;
export type ConsumeOptions<T = Token, Property extends string = 'token', In = Request> = Consuming<
  T,
  In,
  OnRefused<In, T>,
  Property
>;

/**
 * `In` is a `Request`, or the framework's event. `Rest` is whatever else the framework passes. It is spread into a
 * tuple, or TypeScript would take `In` from the handler, token and all.
 */
export type Handler<In, Rest extends unknown[], Out = Response> = (request: In, ...rest: [...Rest]) => Awaitable<Out>;
export type Wrapped<In, Rest extends unknown[], Out = Response> = (request: In, ...rest: Rest) => Promise<Out>;

type Input = FetchInput | H3Event;

/** Only h3 makes a response of whatever a handler returns. */
type Returned<In> = [In] extends [never] ? Response : [In] extends [H3Event] ? unknown : Response;

/** Until TypeScript has inferred `In`, it shows `never` to the calls among the arguments. */
type OrRequest<In> = [In] extends [never] ? Request : In;

type Authenticated<Guards extends AnyGuard<never>[]> = { auth: IdentityOf<Guards> };

/** `In` as the framework passes it, where TypeScript took it from a handler that sees `Added` too. */
type Without<In, Added> = In extends Added & infer Bare ? Bare : In;

interface Wrapper<Options extends 'bind' | 'validate' | 'consume'> {
  <T extends Token, In extends Input = Request, Rest extends unknown[] = []>(
    tokens: TokensFor<T, OrRequest<In>>,
    handler: Handler<OrRequest<In> & { token: T }, Rest, Returned<In>>,
  ): Wrapped<In, Rest, Returned<In>>;
  <T extends Token, Property extends string = 'token', In extends Input = Request, Rest extends unknown[] = []>(
    tokens: TokensFor<T, OrRequest<In>>,
    options: {
      bind: BindOptions<Property, In>;
      validate: ValidateOptions<Property, In>;
      consume: ConsumeOptions<NoInfer<T>, Property, In>;
    }[Options],
    handler: Handler<OrRequest<In> & Record<NoInfer<Property>, T>, Rest, Returned<In>>,
  ): Wrapped<In, Rest, Returned<In>>;
}

type AnyHandler = Handler<FetchInput, unknown[]>;

/** Remix lets a handler return plain data, and neither `Response.error()` nor a 101 can be copied. */
const isSendable = (response: unknown): boolean => isWebResponse(response) && response.status >= 200;

function wrap(gate: Gate<FetchInput>, last: unknown): Wrapped<unknown, unknown[], never> {
  const handler = expectFunction(last, `The last argument of ${gate.name}(), the handler,`) as AnyHandler;
  const wrapped: Wrapped<FetchInput, unknown[]> = async (input, ...rest) => {
    const request = fromFetch(input, rest[0]);
    const defaults: HeaderMap = {};
    let forward: Forward | undefined;
    const translator: Translator<Response> & Endings<Response> = {
      addDefaults: (headers) => Object.assign(defaults, headers),
      forward(given) {
        forward = given;
      },
      send: (answer) => responseOf(request, answer),
      statusOf: statusOfHandled,
      client: () => requestOf(input).signal,
      async refuse(ask, otherwise) {
        const returned = await ask(input);
        return isWebResponse(returned) ? returned : otherwise(returned);
      },
      pass({ property, found, open }) {
        const run = () => {
          attach(input, property, found);
          return handler(input, ...rest);
        };
        return runHandler(request, translator, run, open);
      },
    };
    const event = isH3Event(input) ? input : undefined;
    if (event) Object.assign(translator, stepsOnH3(event));
    const response = await admit(gate, request, translator);
    if (isSendable(response)) return withDefaults(forward ? forwarded(response, forward) : response, defaults);
    if (event) addDefaultsOnH3(event, defaults);
    return response;
  };
  // Each public signature says what goes in and what comes out.
  return wrapped as never;
}

function wrapperFor(mode: Mode) {
  return function wrapper() {
    return wrap(...linkRoute<FetchInput, AnyHandler>(mode, arguments));
  };
}

/**
 * Turns the route parameter `key` into its token, as `request.token`. Spends nothing.
 *
 * @example
 * export const GET = bindToken(invites, { key: 'invitation' }, (request) => Response.json(request.token.payload));
 */
export const bindToken: Wrapper<'bind'> = /* @__PURE__ */ wrapperFor('bindToken');

/**
 * Runs the handler for a request with a live token, and spends nothing.
 *
 * @example
 * export const GET = validateToken(invites, (request) => Response.json(request.token.payload));
 */
export const validateToken: Wrapper<'validate'> = /* @__PURE__ */ wrapperFor('validateToken');

/**
 * Spends a try before the handler runs, and refunds it if the handler fails.
 *
 * @example
 * const rsvp = consumeToken(invites, { confirm: true }, (request) => Response.json(request.token.payload));
 * export { rsvp as GET, rsvp as POST };
 */
export const consumeToken: Wrapper<'consume'> = /* @__PURE__ */ wrapperFor('consumeToken');

/**
 * Runs the handler with `request.auth` from the first guard that knows the request, or answers 401.
 *
 * @example
 * export const GET = requireAuth(tokenGuard(auth), (request) => Response.json({ subject: request.auth.subject }));
 */
export function requireAuth<Guards extends AnyGuard<In>[], In extends Input = Request, Rest extends unknown[] = []>(
  ...args:
    | [...guards: Guards, handler: Handler<OrRequest<In> & Authenticated<Guards>, Rest, Returned<In>>]
    | [...guards: AnyGuard<OrRequest<In>>[], handler: never]
): Wrapped<Without<In, Authenticated<Guards>>, Rest, Returned<In>> {
  const hasHandler = typeof args.at(-1) === 'function';
  const guards = (hasHandler ? args.slice(0, -1) : args) as AnyGuard<FetchInput>[];
  return wrap(authGate(guards), args.at(-1));
}

/**
 * Answers 403 unless the request has all of some abilities, or any. It goes inside `requireAuth()`.
 *
 * @example
 * export const POST = requireAuth(tokenGuard(auth), requireAbilities({ all: ['posts:write'] }, createPost));
 */
export function requireAbilities<In extends Input = Request, Rest extends unknown[] = []>(
  rule: AbilityRule,
  handler: Handler<In, Rest, Returned<In>>,
): Wrapped<In, Rest, Returned<In>> {
  return wrap(abilitiesGate(rule, arguments, 2), handler);
}
