import type { AnyGuard, IdentityOf } from '../../auth/guards/guard.js';
import type { Reason, Token } from '../../index.js';
import type { AbilityRule } from '../auth-gate.js';
import type { Awaitable, CommonOptions, Consuming, RefusalDetails, TokensFor, Validating } from '../links/options.js';

/** The part of SvelteKit's event that the wrappers use. Both form actions and server loads receive these members. */
export interface KitEvent {
  readonly request: Request;
  readonly url: URL;
  readonly params: Partial<Record<string, string>>;
  setHeaders(headers: Record<string, string>): void;
}

/**
 * Import both functions from the app's `@sveltejs/kit`. SvelteKit recognises its errors by class, and a built app
 * contains a bundled copy of the class that no package in `node_modules` can import.
 */
export interface Kit {
  error(status: number, message: never): never;
  isActionFailure(value: unknown): boolean;
}

/**
 * Returns data or `fail()`, or throws, like an action or a load. If nothing is returned, the default error is thrown.
 */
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

/** SvelteKit infers a page's `data` and `form` types from `Result`. */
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
  /**
   * Looks up the token in the route parameter `key`, and runs the handler only if the token is valid. Spends nothing.
   */
  bindToken: Wrapper<'bind'>;
  /**
   * Runs a load or a form action only for a request with a valid token. Spends nothing.
   *
   * @example
   * export const load = validateToken(invites, ({ token }) => ({ seats: token.tries })) satisfies PageServerLoad;
   */
  validateToken: Wrapper<'validate'>;
  /**
   * Spends a try before a form action runs, and refunds the try if the action throws or returns `fail()`.
   *
   * @example
   * export const actions = { default: consumeToken(invites, ({ token }) => addGuest(token.payload)) } satisfies Actions;
   */
  consumeToken: Wrapper<'consume'>;
  /**
   * Runs a load or a form action with `event.auth` from the first guard that recognises the request, or throws a 401.
   */
  requireAuth<Guards extends AnyGuard<Event>[], Result, Event extends KitEvent = KitEvent>(
    ...args: [...guards: Guards, handler: (event: NoInfer<Event> & { auth: IdentityOf<Guards> }) => Result]
  ): Wrapped<Event, Result>;
  /**
   * Throws a 403 unless the identity has `all`, or `any`, of the listed abilities. Nest this inside `requireAuth()`.
   */
  requireAbilities<Result, Event extends KitEvent = KitEvent>(
    rule: AbilityRule,
    handler: (event: Event) => Result,
  ): Wrapped<Event, Result>;
  /**
   * Wraps a load or a form action that calls the library directly. A `TokenError` becomes a 4xx error, and a
   * `TokenStoreError` becomes a 503. The other wrappers convert errors in the same way.
   *
   * @example
   * export const actions = { default: answerErrors(({ params }) => invites.use(params.token, addGuest)) };
   */
  answerErrors<Result, Event extends KitEvent = KitEvent>(handler: (event: Event) => Result): Wrapped<Event, Result>;
}
