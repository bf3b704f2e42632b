/**
 * Counts the round trips that a client waits for one after another. Requests that are in progress together count once.
 * The file imports nothing, so that a Worker can use it too.
 */
export class TripCounter {
  #completed = 0;

  /** How many round trips have completed in sequence. */
  get count() {
    return this.#completed;
  }

  /** Call this when a request is sent, and call the function that it returns when the reply arrives. */
  start() {
    const position = this.#completed + 1;
    return () => {
      this.#completed = Math.max(this.#completed, position);
    };
  }
}
