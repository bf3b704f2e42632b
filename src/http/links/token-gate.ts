// The decision on a request that brings a token.

import { isDeepStrictEqual } from 'node:util';
import { expectAtMost, expectFunction } from '../../checks/arguments.js';
import { type Reason, type SpendOptions, type Token, TokenError, TokenStoreError } from '../../index.js';
import { BodyTooLargeError } from '../../request/body-too-large.js';
import { isCrossSite, isNavigation, isPrefetch } from '../../request/browser.js';
import { searchToken } from '../../request/find-token.js';
import type { Incoming } from '../../request/incoming.js';
import {
  empty,
  type HttpAnswer,
  LINK_HEADERS,
  type Notice,
  notice,
  outage,
  type Pages,
  problem,
  tooLarge,
} from '../answers.js';
import { answering, type Decision, type Gate } from '../gate.js';
import { CONDITIONS, conditionsOf, type RequestValues } from './conditions.js';
import { OpenSpend, openSpendsOf } from './open-spend.js';
import { type Awaitable, type Failure, type Mode, readSettings, type Settings, type TokenSource } from './options.js';
import { builtInPage, canReopen, forwarding, ownPage, reopen } from './pages.js';

interface Route {
  readonly confirm?: unknown;
  readonly spendOnGet?: boolean | undefined;
  readonly allowCrossSite?: boolean | undefined;
}

const SPENDING = ['POST', 'PUT', 'PATCH', 'DELETE'];

function allowed({ confirm, spendOnGet }: Route): { allow: string } {
  const methods = [...(confirm || spendOnGet ? ['GET'] : []), 'HEAD', ...(confirm ? ['POST'] : SPENDING), 'OPTIONS'];
  return { allow: methods.join(', ') };
}

/** What to do with the request's token, or the answer to a request whose token does not matter. */
function intentOf(request: Incoming, route: Route): 'spend' | 'preview' | 'forbid' | HttpAnswer {
  const { confirm } = route;
  const { method } = request;
  if (method === 'OPTIONS') return empty(204, confirm ? allowed(route) : {});
  if (method === 'HEAD' || (confirm && method === 'GET')) return 'preview';
  // Not a success, or the browser would show this answer in place of the real one when the link is clicked.
  if (isPrefetch(request)) return empty(403);
  if (method === 'GET') {
    if (route.spendOnGet) return 'spend';
    throw new TypeError(
      'consumeToken() got a GET, and mail scanners fetch links. Pass { confirm: true } to ask the guest first, ' +
        'or { spendOnGet: true } to spend anyway.',
    );
  }
  if (confirm ? method !== 'POST' : !SPENDING.includes(method)) return empty(405, allowed(route));
  return confirm && !route.allowCrossSite && isCrossSite(request) ? 'forbid' : 'spend';
}

/** The refusals that a request's own spend can have caused. */
const SPENT: readonly (Reason | undefined)[] = [undefined, 'consumed', 'already_used', 'insufficient_tries'];
const UNCONDITIONAL: RequestValues = { spend: Object.freeze({}) };
/** Above the longest id, since a tracker may have glued its own query on. The core takes that off. */
const MAX_VALUE_LENGTH = 2048;

function covers({ options: made }: OpenSpend, wanted: SpendOptions): boolean {
  return (wanted.amount ?? 1) <= (made.amount ?? 1) && (!('by' in wanted) || isDeepStrictEqual(wanted.by, made.by));
}

export class TokenGate<Req extends object> implements Gate<Req> {
  readonly name: Mode;
  readonly defaults = LINK_HEADERS;
  readonly settings: Settings<Req, (...args: unknown[]) => unknown>;
  readonly #tokens: TokenSource;
  readonly #hasConditions: boolean;

  constructor(mode: Mode, tokens: unknown, options: unknown) {
    this.name = mode;
    this.settings = readSettings(mode, tokens, options);
    this.#tokens = tokens as TokenSource;
    this.#hasConditions = CONDITIONS.some((name) => this.settings[name] !== undefined);
  }

  async decide(request: Incoming<Req>, key: string = this.settings.key): Promise<Decision> {
    const intent = this.name === 'consumeToken' ? intentOf(request, this.settings) : 'check';
    if (typeof intent === 'object') return answering(intent);
    try {
      if (intent === 'forbid') return answering(problem(request, 'forbidden', await this.#pages(request)));
      const { confirm } = this.settings;
      // The app's `pages` function runs before the spend, so that an error in it costs no try.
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

  /** It awaits only what is pending: on a plain route, that is the store alone. */
  async #present(request: Incoming<Req>, key: string, spends: boolean): Promise<Decision> {
    const found = searchToken(request, key, this.settings.readers, MAX_VALUE_LENGTH);
    const id = typeof found === 'string' ? found : await found;
    const conditions = id && (this.#hasConditions ? await conditionsOf(request, this.settings) : UNCONDITIONAL);
    if (!conditions) return this.#refuseUnseen(request);
    if (conditions.signedOut) return this.#refuseSignedOut(request, id, conditions, spends);

    const { spend } = conditions;
    const { property } = this.settings;
    const earlier = openSpendsOf(request.native);
    if (!spends || earlier.length > 0) {
      const { ok, reason, token } = await this.#tokens.check(id, spend);
      const own = earlier.find((open) => open.token.handle === token?.handle && covers(open, spend));
      if (own && SPENT.includes(reason)) return { kind: 'pass', property, found: own.token };
      if (!ok) return this.#refuse(request, reason);
      if (!spends) return { kind: 'pass', property, found: token };
    }

    try {
      // Spends before the handler runs: otherwise two requests could both pass on the last try.
      const token = await this.#tokens.consumeOrFail(id, this.#hasConditions ? spend : undefined);
      return {
        kind: 'pass',
        property,
        found: token,
        open: new OpenSpend(request.native, token, spend, this.#wantsRefund),
      };
    } catch (error) {
      if (error instanceof TokenError) return this.#refuse(request, error.reason);
      throw error;
    }
  }

  readonly #wantsRefund = (failure: Failure, request: object): Awaitable<boolean> => {
    const { refund = true } = this.settings;
    return typeof refund === 'boolean' ? refund : refund(failure, request as Req);
  };

  /** The app's callback may answer, or return a notice. If it does neither, every reason gets the same 404. */
  #refuse(request: Incoming<Req>, reason: Reason, callback?: (...args: unknown[]) => unknown): Decision {
    return {
      kind: 'refuse',
      ask: callback ?? ((...args) => this.settings.onRefused?.(reason, ...args)),
      answerTo: async (chosen) =>
        chosen ? notice(request, reason, chosen as Notice) : problem(request, 'refused', await this.#pages(request)),
    };
  }

  async #refuseUnseen(request: Incoming<Req>): Promise<Decision> {
    // It costs no store call, and lets the `rejected` event tell of this refusal as of any other.
    await this.#tokens.check(undefined);
    return this.#refuse(request, 'not_found');
  }

  async #refuseSignedOut(
    request: Incoming<Req>,
    id: string,
    conditions: RequestValues,
    spends: boolean,
  ): Promise<Decision> {
    if (canReopen(request)) return answering(reopen(request, spends, await this.#pages(request)));
    if (!this.settings.onSignedOut) return this.#refuseUnseen(request);
    // Nobody should log in for a dead invite. But whether a subject's token lives is for that subject alone to learn.
    const verdict = conditions.signedOut === 'by' ? await this.#tokens.check(id, conditions.spend) : undefined;
    return verdict?.reason
      ? this.#refuse(request, verdict.reason)
      : this.#refuse(request, 'not_found', this.settings.onSignedOut);
  }

  async #pages({ native }: Incoming<Req>): Promise<Pages | undefined> {
    const { pages } = this.settings;
    return typeof pages === 'function' ? pages(native) : pages;
  }
}

/** Reads the arguments of any adapter's `(tokens, options?, handler?)`. */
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
