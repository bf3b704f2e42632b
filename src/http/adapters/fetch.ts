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

/** Returns a response or a `Notice`. Otherwise the default response is sent. */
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
 * `In` is a `Request` or the framework's event, and `Rest` is the framework's other arguments. `Rest` is spread into a
 * tuple, because otherwise TypeScript would infer `In` from the handler, including the `token` property.
 */
export type Handler<In, Rest extends unknown[], Out = Response> = (request: In, ...rest: [...Rest]) => Awaitable<Out>;
export type Wrapped<In, Rest extends unknown[], Out = Response> = (request: In, ...rest: Rest) => Promise<Out>;

type Input = FetchInput | H3Event;

/** Only h3 lets a handler return a value other than a `Response`. */
type Returned<In> = [In] extends [never] ? Response : [In] extends [H3Event] ? unknown : Response;

/** While `In` is still being inferred, TypeScript passes `never` to calls nested in the arguments. */
type OrRequest<In> = [In] extends [never] ? Request : In;

type Authenticated<Guards extends AnyGuard<never>[]> = { auth: IdentityOf<Guards> };

/** Removes `Added` from `In`, for when TypeScript inferred `In` from a handler that also receives `Added`. */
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

/** Remix handlers may return any data, and neither `Response.error()` nor a 101 response can be copied. */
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
  // The exported wrappers declare the precise types.
  return wrapped as never;
}

function wrapperFor(mode: Mode) {
  return function wrapper() {
    return wrap(...linkRoute<FetchInput, AnyHandler>(mode, arguments));
  };
}

/**
 * Looks up the token in the route parameter `key`, and runs the handler only if the token is valid. Spends nothing.
 *
 * @example
 * export const GET = bindToken(invites, { key: 'invitation' }, (request) => Response.json(request.token.payload));
 */
export const bindToken: Wrapper<'bind'> = /* @__PURE__ */ wrapperFor('bindToken');

/**
 * Runs the handler only for a request with a valid token. Spends nothing.
 *
 * @example
 * export const GET = validateToken(invites, (request) => Response.json(request.token.payload));
 */
export const validateToken: Wrapper<'validate'> = /* @__PURE__ */ wrapperFor('validateToken');

/**
 * Spends a try before the handler runs, and refunds the try if the handler fails.
 *
 * @example
 * const rsvp = consumeToken(invites, { confirm: true }, (request) => Response.json(request.token.payload));
 * export { rsvp as GET, rsvp as POST };
 */
export const consumeToken: Wrapper<'consume'> = /* @__PURE__ */ wrapperFor('consumeToken');

/**
 * Runs the handler with `request.auth` from the first guard that recognises the request, or responds 401.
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
 * Responds 403 unless the identity has `all`, or `any`, of the listed abilities. Nest this inside `requireAuth()`.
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
