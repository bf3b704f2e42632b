import {
  expectBoolean,
  expectCount,
  expectFunction,
  expectOptions,
  expectText,
  kindOf,
} from '../../checks/arguments.js';
import type { Party, Reason, SpendOptions, Token, Tokens, Verdict } from '../../index.js';
import {
  expectKey,
  fromBody,
  fromHeader,
  fromParams,
  fromQuery,
  type Reader,
  readersOf,
} from '../../request/find-token.js';
import type { Params } from '../../request/incoming.js';
import { PAGE_NAMES, type Pages } from '../answers.js';
import { type ConfirmTexts, readTexts } from '../page.js';
import { CONFIRM_TEXTS } from './pages.js';

export type Awaitable<T> = T | PromiseLike<T>;

/** The result of `createTokens()`, `purpose()`, `partition()` or `createCancellationTokens()`. */
export interface TokenSource<T extends Token = Token> {
  // `T` is inferred from `consumeOrFail()` alone, because inference from a `SpendVerdict` loses the payload's type.
  check(id: unknown, match?: SpendOptions): Promise<Verdict<NoInfer<T>>>;
  consumeOrFail(id: unknown, options?: SpendOptions): Promise<T>;
}

/**
 * A fixed value, or a function of the request. The function may also return a value of type `Sent`, as the client sent
 * it. If the function returns nothing, the request is refused.
 */
export type PerRequest<Value, Req, Sent = never> =
  ((request: Req, params: Params) => Awaitable<Value | Sent | null | undefined>) | Value;

/**
 * Tokens, or a function that chooses the tokens for a request, such as a tenant's partition. If the function returns
 * nothing, the request is refused.
 */
export type TokensFor<T extends Token, Req> = PerRequest<TokenSource<T>, Req>;

/** How a handler failed. */
export interface Failure {
  /** The response's status. If the handler threw, this is the error's `status`, or else 500. */
  readonly status: number;
  /** The value that the handler threw, if any. */
  readonly error?: unknown;
}

export type RequestPart = 'params' | 'query' | 'body' | 'header';

/** The fourth argument of `onRefused`: `token`, `spend` and `retryAt`, as `check()` returns them. */
export type RefusalDetails<T = Token> = Pick<Extract<Verdict<T>, { ok: false }>, 'token' | 'spend' | 'retryAt'>;

type WithoutReason<OnRefused> = OnRefused extends (
  reason: Reason,
  request: infer Req,
  response: infer Res,
  details: never,
) => infer Result
  ? (request: Req, ...response: [Res] extends [undefined] ? [] : [response: Res]) => Result
  : unknown;

export interface CommonOptions<Req, OnRefused, Property extends string> {
  /** The name of the parameter that contains the token. Default `'token'`. */
  key?: string | undefined;
  /** The property of the request on which the token is set. Default `'token'`. */
  property?: Property | undefined;
  /** Refuses a token that was not made `for()` this subject. */
  subject?: PerRequest<Party, Req>;
  /** Refuses a token that was not made `about()` this resource. */
  resource?: PerRequest<Party, Req>;
  /** The actor who spends. Each actor may spend once, unless the token has `perActor`. */
  by?: PerRequest<Party, Req>;
  /** How many tries the request takes. Default 1. */
  amount?: PerRequest<number, Req, string> | undefined;
  /** Instead of `amount`: takes as many tries as are free, up to this number. See `amountSpent()`. */
  upTo?: PerRequest<number, Req, string> | undefined;
  /**
   * Names the spend, so that a retry is refused as `repeated`. If this returns nothing for a spend, the response is a
   * 400.
   */
  spendKey?: ((request: Req, params: Params) => Awaitable<string | number | bigint | null | undefined>) | undefined;
  /** Called with the reason for a refusal, to replace the default response. */
  onRefused?: OnRefused | undefined;
  /**
   * Responds when `by` or `subject` returns nothing, such as with a redirect to log in. Takes the framework's
   * arguments.
   */
  onSignedOut?: WithoutReason<OnRefused> | undefined;
  /** Replaces the texts of the error pages that browsers receive. */
  pages?: Pages | ((request: Req) => Awaitable<Pages>) | undefined;
}

export interface Validating<Req, OnRefused, Property extends string> extends CommonOptions<Req, OnRefused, Property> {
  /** Where to look for the token, in order. Default `['params', 'query', 'body']`. */
  from?: RequestPart | readonly RequestPart[] | undefined;
}

export interface Consuming<T, Req, OnRefused, Property extends string> extends Validating<Req, OnRefused, Property> {
  /** A GET shows a page with one button, and only a POST spends. A function returns texts, or a whole page as HTML. */
  confirm?: boolean | ConfirmTexts | ((token: T, request: Req) => Awaitable<ConfirmTexts | string>) | undefined;
  /** With `confirm`, accepts a POST from any site, which one-click unsubscribe requires. */
  allowCrossSite?: boolean | undefined;
  /** Lets a GET spend. A mail scanner that fetches the link will then use up a try. */
  spendOnGet?: boolean | undefined;
  /**
   * Returns up to 1 KiB of data to store with a named spend. On a retry, `onRefused` receives the data as `spend.note`.
   */
  note?: ((request: Req, params: Params) => unknown) | undefined;
  /** Whether to refund the spend when the handler throws or responds with status 400 or above. Default `true`. */
  refund?: boolean | ((failure: Failure, request: Req) => Awaitable<boolean>) | undefined;
}

export type Mode = 'bindToken' | 'validateToken' | 'consumeToken';

export type OptionsOf<Name extends Mode, T, Req, OnRefused, Property extends string> = {
  bindToken: CommonOptions<Req, OnRefused, Property>;
  validateToken: Validating<Req, OnRefused, Property>;
  consumeToken: Consuming<T, Req, OnRefused, Property>;
}[Name];

export type GateSettings<Req, OnRefused> = Consuming<Token, Req, OnRefused, string> & {
  readonly key: string;
  readonly property: string;
  readonly readers: readonly Reader[];
};

export const PARTIES = ['subject', 'resource', 'by'] as const;
export const COUNTS = ['amount', 'upTo'] as const;

const COMMON = ['key', 'property', ...PARTIES, ...COUNTS, 'spendKey', 'onRefused', 'onSignedOut', 'pages'];
const KNOWN = {
  bindToken: COMMON,
  validateToken: [...COMMON, 'from'],
  consumeToken: [...COMMON, 'from', 'confirm', 'allowCrossSite', 'spendOnGet', 'refund', 'note'],
};
const READERS = { params: fromParams, query: fromQuery, body: fromBody, header: fromHeader };
const TAKEN = ['auth', 'body', 'headers', 'method', 'params', 'query', 'raw', 'request', 'url'];

export function expectSource(tokens: unknown, mode: Mode, options: unknown, how = 'was given'): TokenSource {
  const { check, consumeOrFail, spend } = Object(tokens);
  if (typeof check === 'function' && typeof consumeOrFail === 'function') {
    if (Object(options).upTo === undefined || typeof spend === 'function') return tokens as TokenSource;
    throw new TypeError('upTo needs tokens that have spend(), such as a root or a purpose. Use amount instead.');
  }
  throw new TypeError(
    `${mode}() takes tokens, a purpose or cancellation tokens as its first argument, or a function of the request that returns them, but ${how} ${kindOf(tokens)}.`,
  );
}

/** Returns the `Tokens` behind a source. A custom source may have only the methods of `TokenSource`. */
export const coreOf = (tokens: TokenSource): Partial<Tokens> => Object(tokens).links ?? tokens;

function expectSpend(options: Consuming<Token, never, unknown, string>): void {
  for (const name of PARTIES) {
    const party = options[name];
    if (!(name in options) || typeof party === 'function' || (typeof party === 'object' && party !== null)) continue;
    if (typeof party === 'string') expectText(party, name);
    else if (!Number.isSafeInteger(party) && typeof party !== 'bigint') {
      const allowed = 'a string, a whole number, a ref or a function of the request';
      throw new TypeError(`${name} must be ${allowed}, and is ${kindOf(party)}.`);
    }
  }
  const counts = COUNTS.filter((name) => options[name] !== undefined);
  if (counts.length > 1) throw new TypeError('Pass amount or upTo, not both.');
  for (const name of counts) if (typeof options[name] !== 'function') expectCount(options[name], name);
  if (options.spendKey !== undefined) expectFunction(options.spendKey, 'spendKey, which differs for each request,');
  if (options.note !== undefined) {
    expectFunction(options.note, 'note');
    if (!options.spendKey) throw new TypeError('A note can be stored only with a named spend. Pass spendKey too.');
  }
  if (options.onSignedOut === undefined) return;
  expectFunction(options.onSignedOut, 'onSignedOut');
  if (typeof options.by === 'function' || typeof options.subject === 'function') return;
  throw new TypeError('onSignedOut runs only when by or subject returns nothing. Pass by or subject as a function.');
}

function expectAnswering(options: Consuming<Token, never, unknown, string>): void {
  const { confirm = false, allowCrossSite = false, spendOnGet = false, refund = true, onRefused, pages = {} } = options;
  if (typeof confirm !== 'boolean' && typeof confirm !== 'function') readTexts(confirm, CONFIRM_TEXTS, 'confirm');
  if (expectBoolean(spendOnGet, 'spendOnGet') && confirm) {
    throw new TypeError('confirm and spendOnGet cannot be combined: a GET either shows a page or spends. Choose one.');
  }
  if (expectBoolean(allowCrossSite, 'allowCrossSite') && !confirm) {
    throw new TypeError(
      'allowCrossSite requires confirm. A route without confirm already accepts a POST from any site.',
    );
  }
  if (typeof refund !== 'boolean') expectFunction(refund, 'refund, if it is not true or false,');
  if (onRefused !== undefined) expectFunction(onRefused, 'onRefused');
  if (typeof pages === 'function') return;
  expectOptions(pages, PAGE_NAMES, 'pages');
  for (const [name, texts = {}] of Object.entries(pages)) readTexts(texts, {}, `pages.${name}`);
}

/** Validates the options when the route is defined, so that a mistake throws at startup instead of during a request. */
export function readSettings<Req, OnRefused>(
  mode: Mode,
  tokens: unknown,
  given: unknown,
): GateSettings<Req, OnRefused> {
  if (typeof tokens !== 'function') expectSource(tokens, mode, given);
  expectOptions(given, KNOWN[mode], `${mode}()`);
  const options = given as Consuming<Token, Req, OnRefused, string>;
  expectSpend(options);
  expectAnswering(options);
  const {
    key = 'token',
    property = 'token',
    from = mode === 'bindToken' ? 'params' : ['params', 'query', 'body'],
  } = options;
  if (TAKEN.includes(expectText(property, 'property'))) {
    throw new TypeError(`request.${property} is already in use. Choose another property, such as 'invite'.`);
  }
  return { ...options, key: expectKey(key), property, readers: readersOf(from, READERS) };
}
