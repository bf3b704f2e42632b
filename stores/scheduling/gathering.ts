import { setImmediate } from '../contract/timers.js';

/**
 * Decides when waiting calls are sent together. When the process is idle, a call is sent at the end of its own tick. Under
 * load, calls are gathered for a whole turn of the event loop, because a server handles each request in a separate tick.
 */
export class Gathering {
  readonly #flush: () => void;
  #callsThisTurn = 0;
  #waiting = 0;
  #isBusy = false;

  constructor(flush: () => void) {
    this.#flush = flush;
  }

  /**
   * Counts one more waiting call. `flush` runs before the event loop next waits for I/O, or at the end of this tick once
   * `enough` calls are waiting.
   */
  add(enough = Infinity): void {
    const isFirst = this.#callsThisTurn++ === 0;
    if (isFirst) setImmediate(this.#endTurn);
    // When `nextTick` is called from a promise job, its callback runs after all of this tick's promise jobs. If a test
    // runner has faked `nextTick`, `#endTurn` flushes instead.
    if (++this.#waiting === enough || (isFirst && !this.#isBusy)) void Promise.resolve().then(this.#awaitTick);
  }

  readonly #awaitTick = (): void => process.nextTick(this.#run);

  readonly #endTurn = (): void => {
    this.#isBusy = this.#callsThisTurn > 1;
    this.#callsThisTurn = 0;
    this.#run();
  };

  readonly #run = (): void => {
    if (this.#waiting === 0) return;
    this.#waiting = 0;
    this.#flush();
  };
}
