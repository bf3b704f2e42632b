/** Middleware that also gives, with its type, what it found on a request. */
export interface Finds<Found> {
  /** Throws if this middleware has not let that request pass. */
  of(request: object): Found;
}

/** Express's and Fastify's types cannot carry anything from middleware to a handler, so the middleware keeps it. */
export class Passed<Found> {
  readonly #found = new WeakMap<object, Found>();
  readonly #where: string;

  constructor(where: string) {
    this.#where = where;
  }

  set(request: object, found: Found): void {
    this.#found.set(request, found);
  }

  readonly of = (request: object): Found => {
    if (this.#found.has(request)) return this.#found.get(request) as Found;
    throw new TypeError(`This request did not pass this ${this.#where}(). Put it on the route, before the handler.`);
  };
}
