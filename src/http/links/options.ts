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

/** What `createTokens()` returns, one of its purposes, or cancellation tokens. */
export interface TokenSource<T extends Token = Token> {
  check(id: unknown, match?: SpendOptions): Promise<Verdict<T>>;
  consumeOrFail(id: unknown, options?: SpendOptions): Promise<T>;
}

/** A value, or a function of the request, which may also yield it as a client `Sent` it. Nothing refuses the request. */
export type PerRequest<Value, Req, Sent = never> =
  ((request: Req, params: Params) => Awaitable<Value | Sent | null | undefined>) | Value;

/** Tokens, or a function of the request that picks them, as for a tenant. One that yields nothing refuses the request. */
export type TokensFor<T extends Token, Req> = PerRequest<TokenSource<T>, Req>;

/** How a handler failed. */
export interface Failure {
  /** The answer's status. After a throw it is the error's own `status`, else 500. */
  readonly status: number;
  /** What the handler threw, if it did. */
  readonly error?: unknown;
}

export type RequestPart = 'params' | 'query' | 'body' | 'header';

/** The fourth argument of `onRefused`: the `token` and the first `spend` under the key, where `check` would give them. */
export type RefusalDetails<T = Token> = Pick<Extract<Verdict<T>, { ok: false }>, 'token' | 'spend'>;

type WithoutReason<OnRefused> = OnRefused extends (
  reason: Reason,
  request: infer Req,
  response: infer Res,
  details: never,
) => infer Result
  ? (request: Req, ...response: [Res] extends [undefined] ? [] : [response: Res]) => Result
  : unknown;

export interface CommonOptions<Req, OnRefused, Property extends string> {
  /** The parameter's name. Default `'token'`. */
  key?: string | undefined;
  /** Where the handler finds the token. Default `'token'`. */
  property?: Property | undefined;
  /** Refuses a token that was not made `for()` this subject. */
  subject?: PerRequest<Party, Req, number | bigint>;
  /** Refuses a token that was not made `about()` this resource. */
  resource?: PerRequest<Party, Req, number | bigint>;
  /** Each actor spends once per token. */
  by?: PerRequest<Party, Req, number | bigint>;
  /** How many tries the request takes. Default 1. */
  amount?: PerRequest<number, Req, string> | undefined;
  /** Names the spend, so that a retry is refused as `repeated`. A spend for which it yields nothing is a 400. */
  spendKey?: ((request: Req, params: Params) => Awaitable<string | number | bigint | null | undefined>) | undefined;
  /** Gets the reason, to answer otherwise than the library would. */
  onRefused?: OnRefused | undefined;
  /** Answers when `by` or `subject` yields nothing, as with a redirect to log in. It gets the framework's arguments. */
  onSignedOut?: WithoutReason<OnRefused> | undefined;
  /** The texts of the pages that a refused browser gets. */
  pages?: Pages | ((request: Req) => Awaitable<Pages>) | undefined;
}

export interface Validating<Req, OnRefused, Property extends string> extends CommonOptions<Req, OnRefused, Property> {
  /** Where to look, in order. Default `['params', 'query', 'body']`. */
  from?: RequestPart | readonly RequestPart[] | undefined;
}

export interface Consuming<T, Req, OnRefused, Property extends string> extends Validating<Req, OnRefused, Property> {
  /** GET shows a page with one button, and only its POST spends. A function returns texts, or a whole page as HTML. */
  confirm?: boolean | ConfirmTexts | ((token: T, request: Req) => Awaitable<ConfirmTexts | string>) | undefined;
  /** With `confirm`, takes a POST from any site, as one-click unsubscribe needs. */
  allowCrossSite?: boolean | undefined;
  /** Lets a GET spend, though mail scanners fetch links. */
  spendOnGet?: boolean | undefined;
  /** What to keep with a named spend, up to 1 KiB. A repeat of the spend is told of it. */
  note?: ((request: Req, params: Params) => unknown) | undefined;
  /** Whether a handler that throws or answers 400 or above gets its try back. Default `true`. */
  refund?: boolean | ((failure: Failure, request: Req) => Awaitable<boolean>) | undefined;
}

export type Mode = 'bindToken' | 'validateToken' | 'consumeToken';

export type GateSettings<Req, OnRefused> = Consuming<Token, Req, OnRefused, string> & {
  readonly key: string;
  readonly property: string;
  readonly readers: readonly Reader[];
};

export const PARTIES = ['subject', 'resource', 'by'] as const;

const COMMON = ['key', 'property', ...PARTIES, 'amount', 'spendKey', 'onRefused', 'onSignedOut', 'pages'];
const KNOWN = {
  bindToken: COMMON,
  validateToken: [...COMMON, 'from'],
  consumeToken: [...COMMON, 'from', 'confirm', 'allowCrossSite', 'spendOnGet', 'refund', 'note'],
};
const READERS = { params: fromParams, query: fromQuery, body: fromBody, header: fromHeader };
const TAKEN = ['auth', 'body', 'headers', 'method', 'params', 'query', 'raw', 'request', 'url'];

export function expectSource(tokens: unknown, mode: Mode, how = 'was given'): TokenSource {
  const { check, consumeOrFail } = Object(tokens);
  if (typeof check === 'function' && typeof consumeOrFail === 'function') return tokens as TokenSource;
  throw new TypeError(
    `${mode}() takes tokens, a purpose or cancellation tokens first, or a function of the request that returns them, and ${how} ${kindOf(tokens)}.`,
  );
}

/** The core's tokens behind a source. A source of the app's own making has none of their other methods. */
export const coreOf = (tokens: TokenSource): Partial<Tokens> => Object(tokens).links ?? tokens;

function expectSpend(options: Consuming<Token, never, unknown, string>): void {
  for (const name of PARTIES) {
    const party = options[name];
    if (!(name in options) || typeof party === 'function' || (typeof party === 'object' && party !== null)) continue;
    if (typeof party === 'string') expectText(party, name);
    else throw new TypeError(`${name} must be a string, a ref or a function of the request, and is ${kindOf(party)}.`);
  }
  if (options.amount !== undefined && typeof options.amount !== 'function') expectCount(options.amount, 'amount');
  if (options.spendKey !== undefined) expectFunction(options.spendKey, 'spendKey, which differs for each request,');
  if (options.note !== undefined) {
    expectFunction(options.note, 'note');
    if (!options.spendKey) throw new TypeError('A note is kept with a named spend. Give spendKey too.');
  }
  if (options.onSignedOut === undefined) return;
  expectFunction(options.onSignedOut, 'onSignedOut');
  if (typeof options.by === 'function' || typeof options.subject === 'function') return;
  throw new TypeError('onSignedOut runs when by or subject yields nothing. Give one of them as a function.');
}

function expectAnswering(options: Consuming<Token, never, unknown, string>): void {
  const { confirm = false, allowCrossSite = false, spendOnGet = false, refund = true, onRefused, pages = {} } = options;
  if (typeof confirm !== 'boolean' && typeof confirm !== 'function') readTexts(confirm, CONFIRM_TEXTS, 'confirm');
  if (expectBoolean(spendOnGet, 'spendOnGet') && confirm) {
    throw new TypeError('With confirm a GET shows a page, and with spendOnGet it spends. Choose one.');
  }
  if (expectBoolean(allowCrossSite, 'allowCrossSite') && !confirm) {
    throw new TypeError(
      'allowCrossSite goes with confirm. A route without confirm takes a POST from any site already.',
    );
  }
  if (typeof refund !== 'boolean') expectFunction(refund, 'refund, if it is not true or false,');
  if (onRefused !== undefined) expectFunction(onRefused, 'onRefused');
  if (typeof pages === 'function') return;
  expectOptions(pages, PAGE_NAMES, 'pages');
  for (const [name, texts = {}] of Object.entries(pages)) readTexts(texts, {}, `pages.${name}`);
}

/** Checks everything when the route is defined, so that a mistake does not wait for a guest to find it. */
export function readSettings<Req, OnRefused>(
  mode: Mode,
  tokens: unknown,
  given: unknown,
): GateSettings<Req, OnRefused> {
  if (typeof tokens !== 'function') expectSource(tokens, mode);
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
    throw new TypeError(`A request has its own ${property}. Choose another property, such as 'invite'.`);
  }
  return { ...options, key: expectKey(key), property, readers: readersOf(from, READERS) };
}
