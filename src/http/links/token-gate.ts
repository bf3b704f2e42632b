// The decision on a request that brings a token. Adapters only translate it.

import { isDeepStrictEqual } from 'node:util';
import { flawIn } from '../../checks/arguments.js';
import { type Reason, type SpendOptions, type Token, TokenError, TokenStoreError } from '../../index.js';
import { BodyTooLargeError } from '../../request/body-too-large.js';
import { isCrossSite, isPrefetch } from '../../request/browser.js';
import { findToken } from '../../request/find-token.js';
import type { Incoming } from '../../request/incoming.js';
import {
  type Answer,
  CONFIRM_TEXTS,
  empty,
  type Notice,
  notice,
  outage,
  ownPage,
  type Pages,
  page,
  problem,
  tooLarge,
} from '../answers.js';
import { readTexts } from '../page.js';
import { type Mode, PARTIES, readSettings, type Settings, type TokenSource } from './options.js';
import { Spending, spendingsOf } from './spending.js';

export type Decision =
  | { readonly kind: 'pass'; readonly token: Token; readonly spending?: Spending }
  | { readonly kind: 'refuse'; readonly reason: Reason }
  | { readonly kind: 'answer'; readonly answer: Answer };

const answering = (answer: Answer): Decision => ({ kind: 'answer', answer });
const refusing = (reason: Reason): Decision => ({ kind: 'refuse', reason });

const CONFIRM_METHODS = { allow: 'GET, HEAD, POST, OPTIONS' };
/** The refusals that a request's own spend can have caused. */
const SPENT: readonly (Reason | undefined)[] = [undefined, 'consumed', 'already_used', 'insufficient_tries'];

/** These values come from the client, so one that the core would reject is a refusal and not an error. */
function isUsable(value: unknown, name: string): boolean {
  if (name === 'amount' && typeof value === 'number') return Number.isSafeInteger(value) && value > 0;
  if (typeof value === 'string') return !flawIn(value);
  return value !== undefined && value !== null && value !== false && !Array.isArray(value);
}

function covers({ spend: made }: Spending, wanted: SpendOptions): boolean {
  return (wanted.amount ?? 1) <= (made.amount ?? 1) && (!('by' in wanted) || isDeepStrictEqual(wanted.by, made.by));
}

export class TokenGate<Req extends object, OnRefused> {
  readonly settings: Settings<Req, OnRefused>;
  readonly #tokens: TokenSource;
  readonly #spends: boolean;

  constructor(mode: Mode, tokens: TokenSource, options: unknown) {
    this.settings = readSettings(mode, tokens, options);
    this.#tokens = tokens;
    this.#spends = mode === 'consumeToken';
  }

  async decide(request: Incoming<Req>, key: string = this.settings.key): Promise<Decision> {
    try {
      return await (this.#spends ? this.#consume(request, key) : this.#present(request, key, false));
    } catch (error) {
      if (error instanceof BodyTooLargeError) return answering(tooLarge(error));
      if (error instanceof TokenStoreError) return answering(outage(request, error, await this.#pages(request)));
      throw error;
    }
  }

  /** The answer to a refusal: the notice that `onRefused` returned, else the same 404 for every reason. */
  async refusal(request: Incoming<Req>, reason: Reason, chosen: unknown): Promise<Answer> {
    return chosen ? notice(request, reason, chosen as Notice) : problem(request, 'refused', await this.#pages(request));
  }

  async #consume(request: Incoming<Req>, key: string): Promise<Decision> {
    const { confirm, spendOnGet } = this.settings;
    const { method } = request;
    if (method === 'OPTIONS') return answering(empty(204, confirm ? CONFIRM_METHODS : {}));
    if (method === 'HEAD' || (confirm && method === 'GET')) return this.#preview(request, key);
    // Not a success, or the browser would show this answer in place of the real one when the link is clicked.
    if (isPrefetch(request)) return answering(empty(403));
    if (method === 'GET' && !spendOnGet) {
      throw new TypeError(
        'consumeToken() got a GET, and mail scanners fetch links. Pass { confirm: true } to ask the guest first, ' +
          'or { spendOnGet: true } to spend anyway.',
      );
    }
    if (confirm && method !== 'POST') return answering(empty(405, CONFIRM_METHODS));
    if (confirm && isCrossSite(request)) return answering(problem(request, 'forbidden', await this.#pages(request)));
    return this.#present(request, key, true);
  }

  async #preview(request: Incoming<Req>, key: string): Promise<Decision> {
    const decision = await this.#present(request, key, false);
    if (decision.kind !== 'pass') return decision;
    const { confirm } = this.settings;
    if (!confirm) return answering(empty(200));
    const own = typeof confirm === 'function' ? await confirm(decision.token, request.native) : confirm;
    if (typeof own === 'string') return answering(ownPage(own));
    const texts = readTexts(own === true ? {} : own, CONFIRM_TEXTS, 'confirm');
    // The default message is English, and would be out of place under a title of the app's.
    const message = own !== true && own.title !== undefined ? own.message : texts.message;
    return answering(page(200, { ...texts, message, button: texts.button || CONFIRM_TEXTS.button }));
  }

  async #present(request: Incoming<Req>, key: string, spends: boolean): Promise<Decision> {
    const earlier = spendingsOf(request.native);
    const id = await findToken(request, key, this.settings.readers);
    const spend = id ? await this.#spendOf(request) : null;
    if (!spend) {
      // It costs no store call, and lets the `rejected` event tell of this refusal as of any other.
      await this.#tokens.check(undefined);
      return refusing('not_found');
    }

    if (!spends || earlier.length > 0) {
      const { ok, reason, token } = await this.#tokens.check(id, spend);
      const own = earlier.find((spending) => spending.token.handle === token?.handle && covers(spending, spend));
      if (own && SPENT.includes(reason)) return { kind: 'pass', token: own.token };
      if (!ok) return refusing(reason);
      if (!spends) return { kind: 'pass', token };
    }
    return this.#spend(request.native, id, spend);
  }

  /** Spends before the handler runs: otherwise two requests could both pass on the last try. */
  async #spend(request: Req, id: unknown, spend: SpendOptions): Promise<Decision> {
    const { refund = true } = this.settings;
    try {
      const token = await this.#tokens.consumeOrFail(id, spend);
      const spending = new Spending(request, token, spend, (failure) =>
        typeof refund === 'boolean' ? refund : refund(failure, request),
      );
      return { kind: 'pass', token, spending };
    } catch (error) {
      if (error instanceof TokenError) return refusing(error.reason);
      throw error;
    }
  }

  async #spendOf(request: Incoming<Req>): Promise<SpendOptions | null> {
    const spend: Record<string, unknown> = {};
    for (const name of [...PARTIES, 'amount'] as const) {
      const option = this.settings[name];
      if (option === undefined) continue;
      spend[name] = typeof option === 'function' ? await option(request.native, await request.params()) : option;
      if (!isUsable(spend[name], name)) return null;
    }
    return spend;
  }

  async #pages({ native }: Incoming<Req>): Promise<Pages | undefined> {
    const { pages } = this.settings;
    return typeof pages === 'function' ? pages(native) : pages;
  }
}
