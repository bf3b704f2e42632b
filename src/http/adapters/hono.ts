import type { Context, MiddlewareHandler, Next } from 'hono';
import type { AnyGuard, GuardList, IdentityOf } from '../../auth/guards/guard.js';
import type { Reason, Token } from '../../index.js';
import { fromHono, isWebResponse } from '../../request/incoming.js';
import { LINK_HEADERS, type Notice } from '../answers.js';
import { type AbilityRule, type AuthGate, abilitiesGate, answerToError, authGate } from '../guards/auth-gate.js';
import type { Awaitable, Binding, Consuming, Mode, TokenSource, Validating } from '../links/options.js';
import type { Spending } from '../links/spending.js';
import { TokenGate } from '../links/token-gate.js';
import { forwardRedirects, send, setDefaults } from '../web/hono-response.js';
import { editable } from '../web/response.js';

export * from './every-adapter.js';

/** Returns a response or a `Notice`. If it returns nothing, the usual 404 follows. */
export type OnRefused = (
  reason: Reason,
  c: Context,
) => Awaitable<Response | Notice | null | undefined> | Awaitable<void>;

export type BindOptions<Property extends string = 'token'> = Binding<Context, OnRefused, Property>;
export type ValidateOptions<Property extends string = 'token'> = Validating<Context, OnRefused, Property>;
export type ConsumeOptions<T = Token, Property extends string = 'token'> = Consuming<T, Context, OnRefused, Property>;

/** Middleware after which `c.var[Name]` has its type. */
export type Sets<Name extends string, Value> = MiddlewareHandler<{ Variables: Record<Name, Value> }>;

/** Hono gives an `Error` to `onError` before middleware resumes, and lets anything else that is thrown through. */
async function proceed(c: Context, next: Next, spending?: Spending): Promise<void> {
  try {
    await next();
  } catch (error) {
    await spending?.threw(error, c.req.raw.signal);
    throw error;
  }
  // Hono makes a 500 of a handler that gave no response.
  await (c.error ? spending?.threw(c.error, c.req.raw.signal) : spending?.answered(c.finalized ? c.res.status : 500));
  const answer = c.error && c.res.status === 500 && answerToError(fromHono(c), c.error);
  if (answer) send(c, answer);
}

function tokenMiddleware(mode: Mode, tokens: TokenSource, options: unknown): MiddlewareHandler {
  const gate = new TokenGate<Context, OnRefused>(mode, tokens, options);
  const { property } = gate.settings;

  return async function middleware(c, next) {
    const request = fromHono(c);
    const decision = await gate.decide(request);
    if (decision.kind === 'answer') {
      send(c, decision.answer);
    } else if (decision.kind === 'refuse') {
      const chosen = await gate.onRefused(decision, c);
      if (isWebResponse(chosen)) c.res = editable(chosen);
      else send(c, await gate.refusal(request, decision.reason, chosen));
    } else {
      c.set(property, decision.token);
      await proceed(c, next, decision.spending);
    }
    if (!c.finalized) return;
    setDefaults(c, LINK_HEADERS);
    if (decision.forward) forwardRedirects(c, decision.forward);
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
  options: BindOptions<Property> = {},
): Sets<NoInfer<Property>, NoInfer<T>> {
  return tokenMiddleware('bindToken', tokens, options);
}

/**
 * Lets a request with a live token pass, and spends nothing.
 *
 * @example
 * app.get('/rsvp/:token', validateToken(invites), (c) => c.json(c.var.token.payload));
 */
export function validateToken<T extends Token, Property extends string = 'token'>(
  tokens: TokenSource<T>,
  options: ValidateOptions<Property> = {},
): Sets<NoInfer<Property>, NoInfer<T>> {
  return tokenMiddleware('validateToken', tokens, options);
}

/**
 * Spends a try before the handler runs, and refunds it if the handler fails.
 *
 * @example
 * app.all('/rsvp/:token', consumeToken(invites, { confirm: true }), (c) => c.json(c.var.token.payload));
 */
export function consumeToken<T extends Token, Property extends string = 'token'>(
  tokens: TokenSource<T>,
  options: ConsumeOptions<NoInfer<T>, Property> = {},
): Sets<NoInfer<Property>, NoInfer<T>> {
  return tokenMiddleware('consumeToken', tokens, options);
}

function authMiddleware(gate: AuthGate<Context>): MiddlewareHandler {
  return async function middleware(c, next) {
    const admission = await gate(fromHono(c));
    if (admission.answer) return send(c, admission.answer);
    c.set('auth', admission.identity);
    await proceed(c, next);
    if (admission.defaults && c.finalized) setDefaults(c, admission.defaults);
  };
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
  return authMiddleware(authGate(guards));
}

/**
 * Answers 403 unless the request has all of some abilities, or any. It goes after `requireAuth()`.
 *
 * @example
 * app.post('/posts', requireAuth(tokenGuard(auth)), requireAbilities({ all: ['posts:write'] }), createPost);
 */
export function requireAbilities(rule: AbilityRule, ...none: never[]): Sets<never, never> {
  return authMiddleware(abilitiesGate(rule, ...none));
}
