import { setImmediate } from '../contract/timers.js';

/**
 * Decides when waiting calls go out together. In a server each request arrives in a callback of its own, so under load
 * they are gathered for a whole turn of the event loop. A lone call goes as soon as its own tick ends.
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
   * Says that one more call waits. `flush` runs before the event loop next waits for anything, or at the end of the tick
   * once `enough` calls wait.
   */
  add(enough = Infinity): void {
    const isFirst = this.#callsThisTurn++ === 0;
    if (isFirst) setImmediate(this.#endTurn);
    // From within a promise job, nextTick runs once all of this tick's promise jobs have. Where a test runner has
    // faked it, the end of the turn stands in.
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
