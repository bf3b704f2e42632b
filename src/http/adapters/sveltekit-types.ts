import type { AnyGuard, IdentityOf } from '../../auth/guards/guard.js';
import type { Reason, Token } from '../../index.js';
import type { AbilityRule } from '../auth-gate.js';
import type { Awaitable, CommonOptions, Consuming, RefusalDetails, TokensFor, Validating } from '../links/options.js';

/** The part of SvelteKit's event that is used here. Form actions and server loads both get it. */
export interface KitEvent {
  readonly request: Request;
  readonly url: URL;
  readonly params: Partial<Record<string, string>>;
  setHeaders(headers: Record<string, string>): void;
}

/**
 * Both come from the app's own `@sveltejs/kit`. SvelteKit knows its errors by their class, and its adapters bundle a
 * copy of that class which a package in `node_modules` cannot import.
 */
export interface Kit {
  error(status: number, message: never): never;
  isActionFailure(value: unknown): boolean;
}

/** Does what the action or the load would: returns data or `fail()`, or throws. If it returns nothing, a 404 follows. */
export type OnRefused<Event = KitEvent, Returned = unknown, T = Token> = (
  reason: Reason,
  event: Event,
  response: undefined,
  details: RefusalDetails<T>,
) => Awaitable<Returned>;

export type BindOptions<Property extends string = 'token', Event = KitEvent, Returned = unknown> = Omit<
  CommonOptions<Event, OnRefused<Event, Returned>, Property>,
  'pages'
>;
export type ValidateOptions<Property extends string = 'token', Event = KitEvent, Returned = unknown> = Omit<
  Validating<Event, OnRefused<Event, Returned>, Property>,
  'pages'
>;
export type ConsumeOptions<T = Token, Property extends string = 'token', Event = KitEvent, Returned = unknown> = Omit<
  Consuming<T, Event, OnRefused<Event, Returned, T>, Property>,
  'pages' | 'confirm' | 'spendOnGet'
>;

/** SvelteKit takes a page's `data` and `form` types from the result. */
export type Wrapped<Event, Result> = (event: Event) => Promise<Awaited<Result>>;

interface Wrapper<Options extends 'bind' | 'validate' | 'consume'> {
  <T extends Token, Result, Event extends KitEvent = KitEvent>(
    tokens: TokensFor<T, Event>,
    handler: (event: NoInfer<Event> & { token: T }) => Result,
  ): Wrapped<Event, Result>;
  <T extends Token, Result, Property extends string = 'token', Event extends KitEvent = KitEvent, Returned = never>(
    tokens: TokensFor<T, Event>,
    options: {
      bind: BindOptions<Property, Event, Returned>;
      validate: ValidateOptions<Property, Event, Returned>;
      consume: ConsumeOptions<NoInfer<T>, Property, Event, Returned>;
    }[Options],
    handler: (event: NoInfer<Event> & Record<NoInfer<Property>, T>) => Result,
  ): Wrapped<Event, Result | NoInfer<Extract<Returned, object>>>;
}

export interface SvelteKitWrappers {
  /** Turns the route parameter `key` into its token, as `event.token`. Spends nothing. */
  bindToken: Wrapper<'bind'>;
  /**
   * Runs a load or a form action for a request with a live token, and spends nothing.
   *
   * @example
   * export const load = validateToken(invites, ({ token }) => ({ seats: token.tries })) satisfies PageServerLoad;
   */
  validateToken: Wrapper<'validate'>;
  /**
   * Spends a try before a form action runs, and refunds it if the action throws or returns `fail()`.
   *
   * @example
   * export const actions = { default: consumeToken(invites, ({ token }) => addGuest(token.payload)) } satisfies Actions;
   */
  consumeToken: Wrapper<'consume'>;
  /** Runs a load or a form action with `event.auth` from the first guard that knows the request, or throws a 401. */
  requireAuth<Guards extends AnyGuard<Event>[], Result, Event extends KitEvent = KitEvent>(
    ...args: [...guards: Guards, handler: (event: NoInfer<Event> & { auth: IdentityOf<Guards> }) => Result]
  ): Wrapped<Event, Result>;
  /** Throws a 403 unless the request has all of some abilities, or any. It goes inside `requireAuth()`. */
  requireAbilities<Result, Event extends KitEvent = KitEvent>(
    rule: AbilityRule,
    handler: (event: Event) => Result,
  ): Wrapped<Event, Result>;
  /**
   * For a load or a form action that calls the library itself: a `TokenError` becomes a 404 or a 401, and a
   * `TokenStoreError` a 503. The other wrappers do this too.
   *
   * @example
   * export const actions = { default: answerErrors(({ params }) => invites.use(params.token, addGuest)) };
   */
  answerErrors<Result, Event extends KitEvent = KitEvent>(handler: (event: Event) => Result): Wrapped<Event, Result>;
}
