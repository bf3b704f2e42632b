// Typed access to what a middleware found. A framework's types cannot follow middleware that is registered apart from
// the route, as with `app.param()`, `addHook()` or `app.use()`, so the middleware itself has a typed `of()`.

/** Middleware that can also return the token or the identity that it found on a request. */
export interface Finds<Found> {
  /**
   * Returns what this middleware found on the request (on Hono, the context), with its type.
   *
   * @throws {TypeError} If the request did not pass through this middleware.
   */
  of(request: object): Found;
}

export function handover(name: string): Finds<never> & { remember(request: object, found: object): void } {
  const key = Symbol('token-action.passed');
  const advice =
    name === 'bindToken' ? " Check also that the route's parameter has the name that bindToken() reads." : '';
  return {
    remember(request, found) {
      // Wrapped in a function, so that logging the request does not print the value.
      (request as Record<symbol, unknown>)[key] = () => found;
    },
    of(request) {
      const read: (() => never) | undefined = Object(request)[key];
      if (read) return read();
      throw new TypeError(
        `This request did not pass through this ${name}(). Put the middleware on the route, before the handler.${advice}`,
      );
    },
  };
}
