import type { Context, MiddlewareHandler, Next } from 'hono';
import type { StatusCode } from 'hono/utils/http-status';
import type { AnyGuard, GuardList, IdentityOf } from '../../auth/guards/guard.js';
import type { Reason, Token } from '../../index.js';
import { fromHono, isWebResponse } from '../../request/incoming.js';
import type { HeaderMap, HttpAnswer, Notice } from '../answers.js';
import { type AbilityRule, abilitiesGate, answerToError, authGate } from '../auth-gate.js';
import { admit, type Gate, type Translator } from '../gate.js';
import type { OpenSpend } from '../links/open-spend.js';
import type { Awaitable, CommonOptions, Consuming, TokenSource, Validating } from '../links/options.js';
import type { Forward } from '../links/pages.js';
import { linkRoute } from '../links/token-gate.js';
import { PAGE_POLICY } from '../page.js';
import { editable, forwarded, headerReader, withDefaults } from '../web-response.js';

export * from './every-adapter.js';

/** Returns a response or a `Notice`. If it returns nothing, the usual 404 follows. */
export type OnRefused = (
  reason: Reason,
  c: Context,
) => Awaitable<Response | Notice | null | undefined> | Awaitable<void>;

export type BindOptions<Property extends string = 'token'> = CommonOptions<Context, OnRefused, Property>;
export type ValidateOptions<Property extends string = 'token'> = Validating<Context, OnRefused, Property>;
export type ConsumeOptions<T = Token, Property extends string = 'token'> = Consuming<T, Context, OnRefused, Property>;

/** Middleware after which `c.var[Name]` has its type. */
export type Sets<Name extends string, Value> = MiddlewareHandler<{ Variables: Record<Name, Value> }>;

/** Emptied first, or Hono would lay the old response's headers over the new one's. */
function replace(c: Context, response: Response): void {
  c.res = undefined;
  c.res = response;
}

/**
 * `secureHeaders()` sets its headers after the route has answered, and Hono has no hook that runs later still.
 * But Hono reads `c.res` last of all, so this request's response is amended whenever it is read.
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
  // Not c.header(): before Hono 4.7.7 it throws on a Response.redirect(), and since then it copies the response.
  const response = withDefaults(c.res, defaults);
  if (response !== c.res) replace(c, response);
}

function send(c: Context, { status, headers, defaults, overrides, body }: HttpAnswer): void {
  // Set on the context, since Hono lets the headers that are already there win over those of a new response.
  for (const [name, value] of Object.entries(headers)) c.header(name, value);
  c.res = c.newResponse(body, status as StatusCode);
  setDefaults(c, defaults);
  if (!overrides) return;
  amendLast(c, (response) => {
    // Middleware further out may have put an answer of its own in the page's place.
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

/** Hono gives an `Error` to `onError` before middleware resumes, and lets anything else that is thrown through. */
async function proceed(c: Context, next: Next, open?: OpenSpend): Promise<void> {
  try {
    await next();
  } catch (error) {
    await open?.threw(error, c.req.raw.signal);
    throw error;
  }
  // Hono makes a 500 of a handler that gave no response.
  await (c.error ? open?.threw(c.error, c.req.raw.signal) : open?.answered(c.finalized ? c.res.status : 500));
  const answer = c.error && c.res.status === 500 && answerToError(fromHono(c), c.error);
  if (answer) send(c, answer);
}

function middlewareOf(gate: Gate<Context>): MiddlewareHandler {
  return async function middleware(c, next) {
    const amendments: (() => void)[] = [];
    const translator: Translator<void> = {
      addDefaults: (headers) => amendments.push(() => setDefaults(c, headers)),
      forward: (forward) => amendments.push(() => forwardRedirects(c, forward)),
      send: (answer) => send(c, answer),
      async refuse(ask, otherwise) {
        const returned = await ask(c);
        if (isWebResponse(returned)) c.res = editable(returned);
        else await otherwise(returned);
      },
      pass({ property, found, open }) {
        c.set(property, found);
        return proceed(c, next, open);
      },
    };
    await admit(gate, fromHono(c), translator);
    if (c.finalized) for (const amend of amendments) amend();
  };
}

/**
 * Turns the route parameter `key` into its token. Spends nothing.
 *
 * @example
 * app.use('/invitations/:invitation/*', bindToken(invites, { key: 'invitation' }));
 */
export function bindToken<T extends Token, Property extends string = 'token'>(
  tokens: TokenSource<T>,
  options?: BindOptions<Property>,
): Sets<NoInfer<Property>, NoInfer<T>>;
export function bindToken(): MiddlewareHandler {
  return middlewareOf(linkRoute<Context, never>('bindToken', arguments)[0]);
}

/**
 * Lets a request with a live token pass, and spends nothing.
 *
 * @example
 * app.get('/rsvp/:token', validateToken(invites), (c) => c.json(c.var.token.payload));
 */
export function validateToken<T extends Token, Property extends string = 'token'>(
  tokens: TokenSource<T>,
  options?: ValidateOptions<Property>,
): Sets<NoInfer<Property>, NoInfer<T>>;
export function validateToken(): MiddlewareHandler {
  return middlewareOf(linkRoute<Context, never>('validateToken', arguments)[0]);
}

/**
 * Spends a try before the handler runs, and refunds it if the handler fails.
 *
 * @example
 * app.all('/rsvp/:token', consumeToken(invites, { confirm: true }), (c) => c.json(c.var.token.payload));
 */
export function consumeToken<T extends Token, Property extends string = 'token'>(
  tokens: TokenSource<T>,
  options?: ConsumeOptions<NoInfer<T>, Property>,
): Sets<NoInfer<Property>, NoInfer<T>>;
export function consumeToken(): MiddlewareHandler {
  return middlewareOf(linkRoute<Context, never>('consumeToken', arguments)[0]);
}

/**
 * Sets `c.var.auth` from the first guard that knows the request, or answers 401.
 *
 * @example
 * app.get('/me', requireAuth(tokenGuard(auth)), (c) => c.json({ subject: c.var.auth.subject }));
 */
export function requireAuth<Guards extends AnyGuard<Context>[]>(
  ...guards: GuardList<Guards, Context>
): Sets<'auth', IdentityOf<Guards>> {
  return middlewareOf(authGate(guards));
}

/**
 * Answers 403 unless the request has all of some abilities, or any. It goes after `requireAuth()`.
 *
 * @example
 * app.post('/posts', requireAuth(tokenGuard(auth)), requireAbilities({ all: ['posts:write'] }), createPost);
 */
export function requireAbilities(rule: AbilityRule): Sets<never, never> {
  return middlewareOf(abilitiesGate(rule, arguments));
}
