// The decision on a request that brings a token. Adapters only translate it.

import { isDeepStrictEqual } from 'node:util';
import { type Reason, type SpendOptions, type Token, TokenError, TokenStoreError } from '../../index.js';
import { BodyTooLargeError } from '../../request/body-too-large.js';
import { isNavigation } from '../../request/browser.js';
import { searchToken } from '../../request/find-token.js';
import type { Incoming } from '../../request/incoming.js';
import { type Answer, empty, type Notice, notice, outage, type Pages, problem, tooLarge } from '../answers.js';
import { CONDITIONS, type Conditions, conditionsOf } from './conditions.js';
import { builtInPage, ownPage } from './confirm-page.js';
import { intentOf } from './methods.js';
import { canReopen, type Forward, forwarding, reopen } from './onward.js';
import { type Awaitable, type Failure, type Mode, readSettings, type Settings, type TokenSource } from './options.js';
import { Spending, spendingsOf } from './spending.js';

export interface Refusal {
  readonly kind: 'refuse';
  readonly reason: Reason;
  /** It is for `onSignedOut` to answer. */
  readonly isSignedOut?: boolean;
}

export type Decision = (
  | { readonly kind: 'pass'; readonly token: Token; readonly spending?: Spending }
  | Refusal
  | { readonly kind: 'answer'; readonly answer: Answer }
) & {
  /** Set after a browser's POST from the confirm page. The adapter shows it whatever the app answers. */
  readonly forward?: Forward;
};

const answering = (answer: Answer): Decision => ({ kind: 'answer', answer });
const refusing = (reason: Reason): Decision => ({ kind: 'refuse', reason });

/** The refusals that a request's own spend can have caused. */
const SPENT: readonly (Reason | undefined)[] = [undefined, 'consumed', 'already_used', 'insufficient_tries'];
const UNCONDITIONAL: Conditions = { spend: Object.freeze({}) };
/** Above the longest id, since a tracker may have glued its own query on. The core takes that off. */
const MAX_VALUE_LENGTH = 2048;

function covers({ spend: made }: Spending, wanted: SpendOptions): boolean {
  return (wanted.amount ?? 1) <= (made.amount ?? 1) && (!('by' in wanted) || isDeepStrictEqual(wanted.by, made.by));
}

export class TokenGate<Req extends object, OnRefused> {
  readonly settings: Settings<Req, OnRefused>;
  readonly #tokens: TokenSource;
  readonly #spends: boolean;
  readonly #hasConditions: boolean;

  constructor(mode: Mode, tokens: TokenSource, options: unknown) {
    this.settings = readSettings(mode, tokens, options);
    this.#tokens = tokens;
    this.#spends = mode === 'consumeToken';
    this.#hasConditions = CONDITIONS.some((name) => this.settings[name] !== undefined);
  }

  async decide(request: Incoming<Req>, key: string = this.settings.key): Promise<Decision> {
    const intent = this.#spends ? intentOf(request, this.settings) : 'check';
    if (typeof intent === 'object') return answering(intent);
    try {
      if (intent === 'forbid') return answering(problem(request, 'forbidden', await this.#pages(request)));
      const { confirm } = this.settings;
      // Before the spend, which an error in the app's `pages` would otherwise lose.
      const isConfirming = confirm && intent === 'spend' && isNavigation(request);
      const forward = isConfirming && forwarding(request, typeof confirm === 'function', await this.#pages(request));
      const decision = await this.#present(request, key, intent === 'spend');
      if (intent === 'preview' && decision.kind === 'pass')
        return answering(await this.#preview(request, decision.token));
      return forward ? { ...decision, forward } : decision;
    } catch (error) {
      if (error instanceof BodyTooLargeError) return answering(tooLarge(error));
      if (error instanceof TokenStoreError) return answering(outage(request, error, await this.#pages(request)));
      throw error;
    }
  }

  /** Calls the app's `onRefused` or `onSignedOut` with the framework's arguments, and returns what that returns. */
  onRefused({ reason, isSignedOut }: Refusal, ...args: unknown[]): unknown {
    const { onRefused, onSignedOut } = this.settings as Settings<Req, (...args: unknown[]) => unknown>;
    return isSignedOut ? onSignedOut?.(...args) : onRefused?.(reason, ...args);
  }

  /** The answer to a refusal: the notice that `onRefused` returned, else the same 404 for every reason. */
  async refusal(request: Incoming<Req>, reason: Reason, chosen: unknown): Promise<Answer> {
    return chosen ? notice(request, reason, chosen as Notice) : problem(request, 'refused', await this.#pages(request));
  }

  async #preview(request: Incoming<Req>, token: Token): Promise<Answer> {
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
    if (!conditions) return this.#refuseUnseen();
    if (conditions.signedOut) return this.#refuseSignedOut(request, id, conditions, spends);

    const { spend } = conditions;
    const earlier = spendingsOf(request.native);
    if (!spends || earlier.length > 0) {
      const { ok, reason, token } = await this.#tokens.check(id, spend);
      const own = earlier.find((spending) => spending.token.handle === token?.handle && covers(spending, spend));
      if (own && SPENT.includes(reason)) return { kind: 'pass', token: own.token };
      if (!ok) return refusing(reason);
      if (!spends) return { kind: 'pass', token };
    }

    try {
      // Spends before the handler runs: otherwise two requests could both pass on the last try.
      const token = await this.#tokens.consumeOrFail(id, this.#hasConditions ? spend : undefined);
      return { kind: 'pass', token, spending: new Spending(request.native, token, spend, this.#wantsRefund) };
    } catch (error) {
      if (error instanceof TokenError) return refusing(error.reason);
      throw error;
    }
  }

  readonly #wantsRefund = (failure: Failure, request: object): Awaitable<boolean> => {
    const { refund = true } = this.settings;
    return typeof refund === 'boolean' ? refund : refund(failure, request as Req);
  };

  async #refuseUnseen(): Promise<Decision> {
    // It costs no store call, and lets the `rejected` event tell of this refusal as of any other.
    await this.#tokens.check(undefined);
    return refusing('not_found');
  }

  async #refuseSignedOut(
    request: Incoming<Req>,
    id: string,
    conditions: Conditions,
    spends: boolean,
  ): Promise<Decision> {
    if (canReopen(request)) return answering(reopen(request, spends, await this.#pages(request)));
    if (!this.settings.onSignedOut) return this.#refuseUnseen();
    // Nobody should log in for a dead invite. But whether a subject's token lives is for that subject alone to learn.
    const verdict = conditions.signedOut === 'by' ? await this.#tokens.check(id, conditions.spend) : undefined;
    return verdict?.reason ? refusing(verdict.reason) : { kind: 'refuse', reason: 'not_found', isSignedOut: true };
  }

  async #pages({ native }: Incoming<Req>): Promise<Pages | undefined> {
    const { pages } = this.settings;
    return typeof pages === 'function' ? pages(native) : pages;
  }
}
