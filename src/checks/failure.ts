// Decides whether an action failed, for use() and every adapter. Frameworks' values are recognized by their shape.

const isStatus = (status: unknown, lowest: number): status is number =>
  Number.isInteger(status) && (status as number) >= lowest && (status as number) < 600;

/** Avoids `instanceof`, because a server may replace the global `Response` class. */
export const isWebResponse = (value: unknown): value is Response => typeof Object(value).bodyUsed === 'boolean';

/** Recognizes the result of React Router's `data()`. */
const isRouterData = (value: unknown): value is { init: ResponseInit | null } =>
  Object(value).type === 'DataWithResponseInit';

/** Compares class names, because no framework is imported. Ignores the prefix or suffix that a bundler may add. */
function isOfClass(value: unknown, name: string): boolean {
  const given: unknown = Object.getPrototypeOf(Object(value))?.constructor?.name;
  return typeof given === 'string' && given.replace(/^_|[$_\d]+$/g, '') === name;
}

/** Reads the result of Elysia's `status()`, which an action may return or throw. */
const statusOfElysia = (value: unknown): unknown =>
  isOfClass(value, 'ElysiaCustomStatusResponse') ? Object(value).code : undefined;

/** Next.js throws an `Error` whose `digest` describes the response. In a redirect, the URL precedes the status. */
function statusInDigest(digest: string): number | undefined {
  const [code, ...details] = digest.split(';');
  if (code === 'NEXT_REDIRECT') return Number(details.at(-2)) || 307;
  if (code === 'NEXT_HTTP_ERROR_FALLBACK') return Number(details[0]);
  return code === 'NEXT_NOT_FOUND' ? 404 : undefined;
}

/** Returns the status if `thrown` is a response that a framework lets an action throw, such as a redirect. */
function statusOfThrownResponse(thrown: unknown): unknown {
  const { digest, isNotFound, isRedirect, getResponse, location, statusCode, status = statusCode } = Object(thrown);
  if (typeof digest === 'string') return statusInDigest(digest);
  // A data() that is thrown without a status counts as a 500.
  if (isRouterData(thrown)) return thrown.init?.status;
  // TanStack's notFound(), and redirect() in the versions where a redirect is not a Response.
  if (isNotFound === true) return 404;
  if (isRedirect === true) return status ?? 307;
  // A Response, and Hono's HTTPException.
  if (isWebResponse(thrown) || typeof getResponse === 'function') return status;
  // SvelteKit's redirect() has no message, unlike the error that an HTTP client throws for a redirect.
  return typeof location === 'string' && !('message' in Object(thrown)) ? status : undefined;
}

/** Returns the HTTP status of a thrown value. Only a thrown response, such as a redirect, can be below 400. */
export function statusOfThrown(thrown: unknown): number {
  const answered = statusOfElysia(thrown) ?? statusOfThrownResponse(thrown);
  if (isStatus(answered, 200)) return answered;
  const { statusCode, status = statusCode } = Object(thrown);
  return isStatus(status, 400) ? status : 500;
}

/**
 * Returns the status of a failure that an action returned, such as SvelteKit's `fail()` or Elysia's `status(422)`. Any
 * other value counts as 200. That includes a `Response`, which may be the result of the action's own `fetch()`.
 */
export function statusOfReturned(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 200;
  const status: unknown = isOfClass(value, 'ActionFailure') ? Reflect.get(value, 'status') : statusOfElysia(value);
  return isStatus(status, 200) ? status : 200;
}

/** Returns the status of a route handler's result. `undefined` and `Response.error()` count as 500. */
export function statusOfHandled(result: unknown): number {
  if (isWebResponse(result)) return result.status || 500;
  if (isRouterData(result)) return result.init?.status ?? 200;
  return result === undefined ? 500 : statusOfReturned(result);
}

export const isFailure = (status: number): boolean => status >= 400;
