import type { Context, MiddlewareHandler, Next } from 'hono';
import type { StatusCode } from 'hono/utils/http-status';
import type { AnyGuard, GuardList, IdentityOf } from '../../auth/guards/guard.js';
import type { Reason, Token } from '../../index.js';
import { expectFramework, fromHono, isWebResponse } from '../../request/incoming.js';
import type { HeaderMap, HttpAnswer, Notice } from '../answers.js';
import { type AbilityRule, abilitiesGate, answerToError, authGate } from '../auth-gate.js';
import { admit, type Gate, type Translator } from '../gate.js';
import { type Finds, handover } from '../handover.js';
import type { OpenSpend } from '../links/open-spend.js';
import type {
  Awaitable,
  CommonOptions,
  Consuming,
  Mode,
  OptionsOf,
  RefusalDetails,
  TokensFor,
  Validating,
} from '../links/options.js';
import type { Forward } from '../links/pages.js';
import { linkRoute } from '../links/token-gate.js';
import { PAGE_POLICY } from '../page.js';
import { editable, forwarded, headerReader, withDefaults } from '../web-response.js';

export * from './every-adapter.js';

/** Returns a response or a `Notice`. Otherwise the default response is sent. */
export type OnRefused<T = Token> = (
  reason: Reason,
  c: Context,
  response: undefined,
  details: RefusalDetails<T>,
) => Awaitable<Response | Notice | null | undefined> | Awaitable<void>;

export type BindOptions<Property extends string = 'token'> = CommonOptions<Context, OnRefused, Property>;
export type ValidateOptions<Property extends string = 'token'> = Validating<Context, OnRefused, Property>;
export type ConsumeOptions<T = Token, Property extends string = 'token'> = Consuming<
  T,
  Context,
  OnRefused<T>,
  Property
>;

/** Middleware that adds a typed `c.var[Name]` for the route's later handlers. */
export type Sets<Name extends string, Value> = MiddlewareHandler<{ Variables: Record<Name, Value> }>;

/** A handler passed as the middleware's last argument, instead of as the route's next argument. */
export type TokenHandler<T, Property extends string = 'token'> = (
  c: Context<{ Variables: Record<Property, T> }>,
  next: Next,
) => Awaitable<Response | undefined> | Awaitable<void>;

interface Linking<Name extends Mode> {
  <T extends Token>(
    tokens: TokensFor<T, Context>,
    handler: TokenHandler<NoInfer<T>>,
  ): Sets<'token', NoInfer<T>> & Finds<NoInfer<T>>;
  <T extends Token, Property extends string = 'token'>(
    tokens: TokensFor<T, Context>,
    options?: OptionsOf<Name, NoInfer<T>, Context, OnRefused<NoInfer<T>>, Property>,
    handler?: TokenHandler<NoInfer<T>, NoInfer<Property>>,
  ): Sets<NoInfer<Property>, NoInfer<T>> & Finds<NoInfer<T>>;
}

/** Clears `c.res` first, because Hono would copy the old response's headers over the new response's headers. */
function replace(c: Context, response: Response): void {
  c.res = undefined;
  c.res = response;
}

/**
 * Applies `amend` whenever `c.res` is read. `secureHeaders()` sets headers after the route has responded, and Hono has
 * no later hook, but Hono's last step is to read `c.res`.
 */
function amendLast(c: Context, amend: (response: Response) => Response): void {
  const context = Object.getPrototypeOf(c);
  Object.defineProperty(c, 'res', {
    configurable: true,
    set: (response) => Reflect.set(context, 'res', response, c),
    get() {
      const response: Response = Reflect.get(context, 'res', c);
      const amended = amend(response);
      if (amended !== response) replace(c, amended);
      return amended;
    },
  });
}

function setDefaults(c: Context, defaults: HeaderMap = {}): void {
  // Avoid `c.header()`: before Hono 4.7.7 it throws on a `Response.redirect()`, and later versions copy the response.
  const response = withDefaults(c.res, defaults);
  if (response !== c.res) replace(c, response);
}

function send(c: Context, { status, headers, defaults, overrides, body }: HttpAnswer): void {
  // Set the headers on the context, because in Hono existing headers take precedence over a new response's headers.
  for (const [name, value] of Object.entries(headers)) c.header(name, value);
  c.res = c.newResponse(body, status as StatusCode);
  setDefaults(c, defaults);
  if (!overrides) return;
  amendLast(c, (response) => {
    // Outer middleware may have replaced the page with another response.
    if (response.status !== status) return response;
    for (const [name, value] of Object.entries(overrides(headerReader(response)))) response.headers.set(name, value);
    return response;
  });
}

function forwardRedirects(c: Context, forward: Forward): void {
  if (!c.res.headers.has('location')) return;
  let isForwarded = false;
  amendLast(c, (response) => {
    if (isForwarded) response.headers.set('content-security-policy', PAGE_POLICY);
    const page = forwarded(response, forward);
    isForwarded ||= page !== response;
    return page;
  });
}

/**
 * Returns the original thrown value. Hono 5 wraps any value that is not an `Error`, and uses a thrown string as the
 * message.
 */
function thrownFor(error: Error): unknown {
  const { cause, message } = error;
  const isWrapper = error.constructor === Error && 'cause' in error && !(cause instanceof Error);
  return isWrapper && message === (typeof cause === 'string' ? cause : '') ? cause : error;
}

/**
 * Hono passes an `Error` from `next()` to `onError` and sets `c.error`. Only other throws reach the `catch` block
 * below.
 */
async function proceed(c: Context, next: Next, handler?: MiddlewareHandler, open?: OpenSpend): Promise<void> {
  try {
    const returned = await (handler ? handler(c, next) : next());
    // Copy the response, because Hono will add the context's headers and the original may be immutable.
    if (handler && returned) c.res = editable(returned);
  } catch (error) {
    await open?.threw(error, c.req.raw.signal);
    const answer = answerToError(fromHono(c), error);
    if (answer) return send(c, answer);
    throw error;
  }
  // Hono responds 500 when a handler returns no response.
  const status = c.finalized ? c.res.status : 500;
  await (c.error ? open?.threw(thrownFor(c.error), c.req.raw.signal) : open?.answered(status));
  const answer = c.error && status === 500 && answerToError(fromHono(c), c.error);
  if (answer) send(c, answer);
}

function middlewareOf(gate: Gate<Context>, handler?: MiddlewareHandler): MiddlewareHandler & Finds<never> {
  const { remember, of } = handover(gate.name);

  async function middleware(c: Context, next: Next): Promise<void> {
    expectFramework('hono', c.req?.raw);
    const defaults: HeaderMap = {};
    let forward: Forward | undefined;
    const translator: Translator<void> = {
      addDefaults: (headers) => Object.assign(defaults, headers),
      forward(given) {
        forward = given;
      },
      send: (answer) => send(c, answer),
      async refuse(ask, otherwise) {
        const returned = await ask(c);
        if (isWebResponse(returned)) c.res = editable(returned);
        else await otherwise(returned);
      },
      pass({ property, found, open }) {
        remember(c, found);
        c.set(property, found);
        return proceed(c, next, handler, open);
      },
    };
    try {
      await admit(gate, fromHono(c), translator);
    } catch (error) {
      // The app's `onError` will respond next. `c.text()`, `c.json()` and `c.html()` include the context's headers.
      for (const [name, value] of Object.entries(defaults)) if (!c.res.headers.has(name)) c.header(name, value);
      throw error;
    }
    if (!c.finalized) return;
    setDefaults(c, defaults);
    if (forward) forwardRedirects(c, forward);
  }
  return Object.assign(middleware, { of });
}

function linking(mode: Mode) {
  return function link() {
    return middlewareOf(...linkRoute<Context, MiddlewareHandler>(mode, arguments));
  };
}

/**
 * Looks up the token in the route parameter `key`, and refuses the request unless the token is valid. Spends nothing.
 * Later handlers of the same route get a typed `c.var.token`. In any other handler, use `of(c)`.
 *
 * @example
 * const invite = bindToken(invites, { key: 'invite' });
 * app.use('/invites/:invite/*', invite);
 * app.get('/invites/:invite', (c) => c.json(invite.of(c).payload));
 */
export const bindToken: Linking<'bindToken'> = /* @__PURE__ */ linking('bindToken');

/**
 * Refuses a request that has no valid token. Spends nothing.
 *
 * @example
 * app.get('/rsvp/:token', validateToken(invites), (c) => c.json(c.var.token.payload));
 */
export const validateToken: Linking<'validateToken'> = /* @__PURE__ */ linking('validateToken');

/**
 * Spends a try before the handler runs, and refunds the try if the handler fails. Pass the handler as the route's next
 * argument, or as this function's last argument.
 *
 * @example
 * app.all('/rsvp/:token', consumeToken(invites, { confirm: true }), (c) => c.json(c.var.token.payload));
 */
export const consumeToken: Linking<'consumeToken'> = /* @__PURE__ */ linking('consumeToken');

/**
 * Sets `c.var.auth` from the first guard that recognises the request, or responds 401.
 *
 * @example
 * app.get('/me', requireAuth(tokenGuard(auth)), (c) => c.json({ subject: c.var.auth.subject }));
 */
export function requireAuth<Guards extends AnyGuard<Context>[]>(
  ...guards: GuardList<Guards, Context>
): Sets<'auth', IdentityOf<Guards>> & Finds<IdentityOf<Guards>> {
  return middlewareOf(authGate(guards));
}

/**
 * Responds 403 unless the identity has `all`, or `any`, of the listed abilities. Place this after `requireAuth()`.
 *
 * @example
 * app.post('/posts', requireAuth(tokenGuard(auth)), requireAbilities({ all: ['posts:write'] }), createPost);
 */
export function requireAbilities(rule: AbilityRule): Sets<never, never> {
  return middlewareOf(abilitiesGate(rule, arguments));
}
