/** Middleware that also gives, with its type, what it found on a request. */
export interface Finds<Found> {
  /** Throws if this middleware has not let that request pass. */
  of(request: object): Found;
}

/** Express's and Fastify's types cannot carry anything from middleware to a handler, so the middleware keeps it. */
export class Passed<Found> {
  readonly #key = Symbol('token-action.passed');
  readonly #where: string;

  constructor(where: string) {
    this.#where = where;
  }

  set(request: object, found: Found): void {
    // In a function, so that logging the request does not print it.
    (request as Record<symbol, () => Found>)[this.#key] = () => found;
  }

  readonly of = (request: object): Found => {
    const read: (() => Found) | undefined = Object(request)[this.#key];
    if (read) return read();
    throw new TypeError(`This request did not pass this ${this.#where}(). Put it on the route, before the handler.`);
  };
}
