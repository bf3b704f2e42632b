// The gate behind `bindToken`, `validateToken` and `consumeToken`: finds the request's token, then checks or spends it.

import { isDeepStrictEqual } from 'node:util';
import { expectAtMost, expectFunction } from '../../checks/arguments.js';
import { settingsOf } from '../../events/observing.js';
import { type Reason, type SpendOptions, type Token, TokenError, TokenStoreError, type Tokens } from '../../index.js';
import { BodyTooLargeError } from '../../request/body-too-large.js';
import { isCrossSite, isNavigation, isPrefetch } from '../../request/browser.js';
import { fromParams, searchToken } from '../../request/find-token.js';
import type { Incoming } from '../../request/incoming.js';
import {
  badValue,
  empty,
  type HttpAnswer,
  LINK_HEADERS,
  type Notice,
  notice,
  outage,
  type Pages,
  problem,
  refusal,
  tooLarge,
  withRetryAfter,
} from '../answers.js';
import { type Admission, answering, type Gate } from '../gate.js';
import { type Action, amountSpent, OpenSpend, openSpendsOf } from './open-spend.js';
import {
  type Awaitable,
  coreOf,
  expectSource,
  type Failure,
  type GateSettings,
  type Mode,
  type RefusalDetails,
  readSettings,
  type TokenSource,
  type TokensFor,
} from './options.js';
import { builtInPage, canReopen, forwarding, ownPage, reopen } from './pages.js';
import { FIELDS, flawInNote, type RequestValues, Unusable, valuesOf } from './request-values.js';

interface GatedRoute {
  readonly confirm?: unknown;
  readonly spendOnGet?: boolean | undefined;
  readonly allowCrossSite?: boolean | undefined;
}

const SPENDING = ['POST', 'PUT', 'PATCH', 'DELETE'];

function allowed({ confirm, spendOnGet }: GatedRoute): { allow: string } {
  const methods = [...(confirm || spendOnGet ? ['GET'] : []), 'HEAD', ...(confirm ? ['POST'] : SPENDING), 'OPTIONS'];
  return { allow: methods.join(', ') };
}

/** Decides from the method and headers what to do with the token. Returns a response if the token does not matter. */
function intentOf(request: Incoming, route: GatedRoute): 'spend' | 'preview' | 'forbid' | HttpAnswer {
  const { confirm } = route;
  const { method } = request;
  if (method === 'OPTIONS') return empty(204, confirm ? allowed(route) : {});
  if (method === 'HEAD' || (confirm && method === 'GET')) return 'preview';
  // A browser would cache a successful response to a prefetch, and show that response when the user clicks the link.
  if (isPrefetch(request)) return empty(403);
  if (method === 'GET') {
    if (route.spendOnGet) return 'spend';
    throw new TypeError(
      'consumeToken() got a GET, which may come from a mail scanner. Pass { confirm: true } to ask the user first, ' +
        'or { spendOnGet: true } to spend anyway.',
    );
  }
  if (confirm ? method !== 'POST' : !SPENDING.includes(method)) return empty(405, allowed(route));
  return confirm && !route.allowCrossSite && isCrossSite(request) ? 'forbid' : 'spend';
}

/** The results of a check that an earlier spend in the same request can explain. `undefined` is a successful check. */
const SPENT: readonly (Reason | undefined)[] = [
  undefined,
  'consumed',
  'already_used',
  'insufficient_tries',
  'held',
  'limit_reached',
  'repeated',
];
type Refused = RefusalDetails & { readonly reason: Reason };
const NOT_FOUND: Refused = { reason: 'not_found' };
const NO_VALUES: RequestValues = { options: Object.freeze({}) };
/** Longer than any id, because a click tracker may have appended a query to the id. The core removes that query. */
const MAX_VALUE_LENGTH = 2048;

/** Whether an earlier spend in the same request already took what `wanted` asks for. */
function covers({ token, options: made }: OpenSpend, wanted: SpendOptions): boolean {
  if (wanted.spendKey !== undefined && wanted.spendKey !== made.spendKey) return false;
  if ('by' in wanted && !isDeepStrictEqual(wanted.by, made.by)) return false;
  const taken = amountSpent(token);
  return wanted.upTo === undefined ? (wanted.amount ?? 1) <= taken : wanted.upTo <= (made.upTo ?? taken);
}

/** Only `spend()` returns the amount that `upTo` took. `expectSource()` has checked that the source has that method. */
async function spendUpTo(tokens: TokenSource, id: string, options: SpendOptions): Promise<[Token, number]> {
  const verdict = await (tokens as Tokens).spend(id, options);
  if (!verdict.ok) throw new TokenError(verdict.reason, 404, verdict);
  return [verdict.token, verdict.amount];
}

/** Reads the clock that the tokens use, which a test may have replaced. */
function timeOn(tokens: TokenSource | undefined): number {
  const core = tokens && coreOf(tokens);
  return core?.withSettings ? settingsOf(core as Tokens).clock() : Date.now();
}

export class TokenGate<Req extends object> implements Gate<Req> {
  readonly name: Mode;
  readonly defaults = LINK_HEADERS;
  readonly settings: GateSettings<Req, (...args: unknown[]) => unknown>;
  readonly #tokens: TokensFor<Token, Req>;
  readonly #hasValues: boolean;
  #hasWarnedOfKey = false;

  constructor(mode: Mode, tokens: unknown, options: unknown) {
    this.name = mode;
    this.settings = readSettings(mode, tokens, options);
    this.#tokens = tokens as TokensFor<Token, Req>;
    this.#hasValues = FIELDS.some((name) => this.settings[name] !== undefined);
  }

  async decide(request: Incoming<Req>, key: string = this.settings.key): Promise<Admission> {
    const intent = this.name === 'consumeToken' ? intentOf(request, this.settings) : 'check';
    if (typeof intent === 'object') return answering(intent);
    try {
      if (intent === 'forbid') return answering(problem(request, 'forbidden', await this.#pages(request)));
      const { confirm } = this.settings;
      // Call the app's `pages` function before the spend, so that an error in that function costs no try.
      const isConfirming = confirm && intent === 'spend' && isNavigation(request);
      const forward = isConfirming && forwarding(request, typeof confirm === 'function', await this.#pages(request));
      const decision = await this.#present(request, key, intent === 'spend');
      if (intent === 'preview' && decision.kind === 'pass')
        return answering(await this.#preview(request, decision.found as Token));
      return forward ? { ...decision, forward } : decision;
    } catch (error) {
      if (error instanceof BodyTooLargeError) return answering(tooLarge(error));
      if (error instanceof TokenStoreError) return answering(outage(request, error, await this.#pages(request)));
      throw error;
    }
  }

  async #preview(request: Incoming<Req>, token: Token): Promise<HttpAnswer> {
    const { confirm } = this.settings;
    if (!confirm) return empty(200);
    const own = typeof confirm === 'function' ? await confirm(token, request.native) : confirm;
    return typeof own === 'string' ? ownPage(request, own) : builtInPage(request, own === true ? {} : own);
  }

  /** Finds the token and checks or spends it. For speed, a route without callbacks awaits only the store. */
  async #present(request: Incoming<Req>, key: string, spends: boolean): Promise<Admission> {
    const given = this.#tokens;
    const picked = typeof given === 'function' ? await given(request.native, await request.params()) : given;
    if (!picked) return this.#refuse(request, NOT_FOUND);
    const tokens = picked === given ? picked : expectSource(picked, this.name, this.settings, 'its function returned');

    const found = searchToken(request, key, this.settings.readers, MAX_VALUE_LENGTH);
    const id = typeof found === 'string' ? found : await found;
    if (id === undefined) await this.#warnOfMisnamedKey(request, key);
    if (!id) return this.#refuseUnseen(request, tokens);
    const values = this.#hasValues ? await valuesOf(request, this.settings, tokens, spends) : NO_VALUES;
    if (values instanceof Unusable) return this.#refuseValue(request, tokens, values);
    if (values.missing === 'resource') return this.#refuseUnseen(request, tokens);
    if (values.missing) return this.#refuseSignedOut(request, tokens, id, values, spends);

    const { options } = values;
    const core = coreOf(tokens);
    let action: Action | undefined;
    try {
      const mustCheck = !spends || openSpendsOf(request.native).length > 0;
      const checked = mustCheck && (await this.#check(request, tokens, id, options, spends));
      if (checked) return checked;
      // Make `close()` wait until the spend is settled, because a refund needs the store.
      action = core.startAction?.();
      // Spend before running the handler. Otherwise two requests could both pass on the last try.
      const [token, amount] = options.upTo
        ? await spendUpTo(tokens, id, options)
        : [await tokens.consumeOrFail(id, this.#hasValues ? options : undefined), options.amount ?? 1];
      const open = new OpenSpend(request.native, token, amount, options, { action, wantsRefund: this.#wantsRefund });
      return { kind: 'pass', property: this.settings.property, found: token, open };
    } catch (error) {
      action?.end();
      if (error instanceof TokenError) return this.#refuse(request, error, tokens);
      const unusable = flawInNote(error, options);
      if (unusable) return this.#refuseValue(request, tokens, unusable);
      throw error;
    }
  }

  /** A route such as `/invites/:id` refuses every valid token unless `key` is `'id'`, and its 404 does not say why. */
  async #warnOfMisnamedKey(request: Incoming<Req>, key: string): Promise<void> {
    if (!this.settings.readers.includes(fromParams)) return;
    const names = Object.keys(await request.params());
    if (this.#hasWarnedOfKey || names.length === 0 || names.includes(key)) return;
    this.#hasWarnedOfKey = true;
    process.emitWarning(
      `${this.name}() found no token in a request, and the route has no parameter named '${key}' (it has: ${names.join(', ')}). ` +
        `If the token is in the path, name its parameter with the key option, as in { key: '${names.at(-1)}' }.`,
      'TokenActionWarning',
    );
  }

  /**
   * Checks the token. Returns `null` if the caller should go on to spend. A spend that earlier middleware made for the
   * same request is reused.
   */
  async #check(
    request: Incoming<Req>,
    tokens: TokenSource,
    id: string,
    options: SpendOptions,
    spends: boolean,
  ): Promise<Admission | null> {
    const { property } = this.settings;
    const earlier = openSpendsOf(request.native);
    const verdict = await tokens.check(id, options);
    const own = earlier.find((open) => open.token.handle === verdict.token?.handle && covers(open, options));
    if (own && SPENT.includes(verdict.reason)) return { kind: 'pass', property, found: own.token };
    if (!verdict.ok) return this.#refuse(request, verdict, tokens);
    return spends ? null : { kind: 'pass', property, found: verdict.token };
  }

  readonly #wantsRefund = (failure: Failure, request: object): Awaitable<boolean> => {
    const { refund = true } = this.settings;
    return typeof refund === 'boolean' ? refund : refund(failure, request as Req);
  };

  /** The app's `onRefused` may respond or return a notice. Otherwise the default response is sent. */
  #refuse(
    request: Incoming<Req>,
    refused: Refused,
    tokens?: TokenSource,
    unusable?: Unusable,
  ): Admission & { kind: 'refuse' } {
    const { reason, token, spend, retryAt } = refused;
    return {
      kind: 'refuse',
      // The details are the fourth argument in every adapter, so that one callback can serve several frameworks.
      ask: (native, response) =>
        this.settings.onRefused?.(reason, native, response, { token, spend, ...(retryAt && { retryAt }) }),
      answerTo: async (returned) => {
        const pages = returned ? undefined : await this.#pages(request);
        if (unusable && !returned) return badValue(request, 404, unusable.field, unusable.message, pages);
        const answer = returned ? notice(request, reason, returned as Notice) : refusal(request, reason, pages);
        return withRetryAfter(answer, refused, () => timeOn(tokens));
      },
    };
  }

  async #refuseUnseen(request: Incoming<Req>, tokens: TokenSource, unusable?: Unusable): Promise<Admission> {
    // Emits the `rejected` event, as other refusals do, without a store call.
    await tokens.check(undefined);
    return this.#refuse(request, NOT_FOUND, tokens, unusable);
  }

  async #refuseValue(request: Incoming<Req>, tokens: TokenSource, unusable: Unusable): Promise<Admission> {
    if (!unusable.isBadRequest) return this.#refuseUnseen(request, tokens, unusable);
    return answering(badValue(request, 400, unusable.field, unusable.message, await this.#pages(request)));
  }

  async #refuseSignedOut(
    request: Incoming<Req>,
    tokens: TokenSource,
    id: string,
    { missing, options }: RequestValues,
    spends: boolean,
  ): Promise<Admission> {
    if (canReopen(request)) return answering(reopen(request, spends, await this.#pages(request)));
    const { onSignedOut } = this.settings;
    if (!onSignedOut) return this.#refuseUnseen(request, tokens);
    // Refuse a dead invite before asking the user to log in. With `subject`, skip the check, because a stranger must
    // not learn whether someone else's token is valid.
    const verdict = missing === 'by' ? await tokens.check(id, options) : undefined;
    return verdict && !verdict.ok
      ? this.#refuse(request, verdict, tokens)
      : { ...this.#refuse(request, NOT_FOUND), ask: onSignedOut };
  }

  async #pages({ native }: Incoming<Req>): Promise<Pages | undefined> {
    const { pages } = this.settings;
    return typeof pages === 'function' ? pages(native) : pages;
  }
}

/** Parses the `(tokens, options?, handler?)` arguments that every adapter accepts. */
export function linkRoute<Req extends object, Handler>(
  mode: Mode,
  args: IArguments,
): [TokenGate<Req>, Handler | undefined] {
  const hasOptions = typeof args[1] !== 'function';
  const [options = {}, handler] = hasOptions ? [args[1], args[2]] : [undefined, args[1]];
  expectAtMost(args, hasOptions ? 3 : 2, `${mode}()`, 'The options go before the handler, which comes last.');
  const gate = new TokenGate<Req>(mode, args[0], options);
  return [gate, handler === undefined ? undefined : expectFunction(handler, 'The handler')];
}
