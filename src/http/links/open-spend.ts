// Tracks a spend until the route's handler has responded, and refunds the spend if the handler failed.

import { isFailure, statusOfThrown } from '../../checks/failure.js';
import { report } from '../../checks/redact.js';
import type { SpendOptions, Token } from '../../index.js';
import type { Awaitable, Failure } from './options.js';

const HANG_UP_CODES = /^(ERR_STREAM_(PREMATURE_CLOSE|UNABLE_TO_PIPE|DESTROYED)|ECONNRESET|ECONNABORTED|EPIPE)$/;

/** The part of an `AbortSignal` that shows whether the client has disconnected. */
export interface Client {
  readonly aborted: boolean;
  readonly reason?: unknown;
}

function comesOfHangUp(error: unknown, client: Client): boolean {
  if (!client.aborted) return false;
  return [error, Object(error).cause].some((cause: unknown) => {
    const { name, code } = Object(cause);
    return (
      (cause !== undefined && cause === client.reason) || name === 'AbortError' || HANG_UP_CODES.test(String(code))
    );
  });
}

// The list is stored on the request under a global symbol, so that every copy of the package finds the same list. A
// WeakMap would make garbage collection slow under load.
const OPEN = Symbol.for('token-action.spendings');
const NONE: readonly OpenSpend[] = [];

type Spender = { [OPEN]?: readonly OpenSpend[] };

/** Returns the request's spends whose handler has not responded yet. */
export const openSpendsOf = (request: object): readonly OpenSpend[] => (request as Spender)[OPEN] ?? NONE;

/**
 * Runs `handler` in a context where `close()` does not wait for the request's own spends, which would be a deadlock.
 */
export function withinSpends<Result>(request: object, handler: () => Awaitable<Result>): Awaitable<Result> {
  return openSpendsOf(request).reduce((inner, open) => () => open.within(inner), handler)();
}

const AMOUNT = Symbol.for('token-action.amount');

/**
 * Returns the number of tries that `consumeToken` took for a request. With `upTo`, the number is not known in advance.
 *
 * @example
 * consumeToken(cards, { upTo: 4000 }, (req, res) => res.json({ paid: amountSpent(req.token) }));
 *
 * @throws {TypeError} If the token is not a token that `consumeToken` has spent.
 */
export function amountSpent(token: Token): number {
  const amount: number | undefined = Object(token)[AMOUNT];
  if (amount !== undefined) return amount;
  throw new TypeError('amountSpent() takes the token that consumeToken() set on the request, such as req.token.');
}

/** What the core's `startAction()` returns. */
export interface Action {
  run<Result>(handler: () => Result): Result;
  readonly end: () => void;
}

interface Settling {
  /** Keeps `close()` waiting until the spend is settled. */
  readonly action: Action | undefined;
  wantsRefund(failure: Failure, request: object): Awaitable<boolean>;
}

/** Only the first call of `answered()` or `threw()` counts, so an error after a successful response is not refunded. */
export class OpenSpend {
  readonly token: Token;
  readonly options: SpendOptions;
  readonly #request: Spender;
  readonly #settling: Settling;
  #refunding: Promise<void> | undefined;

  constructor(request: object, token: Token, amount: number, options: SpendOptions, settling: Settling) {
    this.token = Object.defineProperty(token, AMOUNT, { value: amount, configurable: true });
    this.options = options;
    this.#request = request;
    this.#settling = settling;
    this.#request[OPEN] = [...openSpendsOf(request), this];
  }

  within<Result>(handler: () => Awaitable<Result>): Awaitable<Result> {
    const { action } = this.#settling;
    return action ? action.run(handler) : handler();
  }

  /** Returns the pending refund that the response must wait for, if any. The promise never rejects. */
  answered(status: number): Promise<void> | undefined {
    return this.#settle({ status });
  }

  /** An error caused by the client's disconnection is not refunded, because the action may already be complete. */
  threw(error: unknown, client: Client): Promise<void> | undefined {
    return this.#settle(comesOfHangUp(error, client) ? null : { status: statusOfThrown(error), error });
  }

  #settle(failure: Failure | null): Promise<void> | undefined {
    const open = openSpendsOf(this.#request);
    if (!open.includes(this)) return this.#refunding;
    this.#request[OPEN] = open.length === 1 ? NONE : open.filter((other) => other !== this);
    const { action } = this.#settling;
    if (failure && isFailure(failure.status)) this.#refunding = this.#refund(failure).finally(action?.end);
    else action?.end();
    return this.#refunding;
  }

  async #refund(failure: Failure): Promise<void> {
    try {
      if (await this.#settling.wantsRefund(failure, this.#request)) await this.token.refund();
    } catch (error) {
      report('A handler failed, and its try could not be refunded', error, this.token.id);
    }
  }
}
