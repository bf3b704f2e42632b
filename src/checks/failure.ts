// Whether an action failed: the one rule for use() and for every adapter. Frameworks are told apart by shape.

const isStatus = (status: unknown, lowest: number): status is number =>
  Number.isInteger(status) && (status as number) >= lowest && (status as number) < 600;

/** Not `instanceof`: a server may put a class of its own in place of the global one. */
export const isWebResponse = (value: unknown): value is Response => typeof Object(value).bodyUsed === 'boolean';

/** What React Router's `data()` makes. */
const isRouterData = (value: unknown): value is { init: ResponseInit | null } =>
  Object(value).type === 'DataWithResponseInit';

/** By its name, as no framework is imported. A bundler may add to a class's name, to keep it apart from another. */
function isOfClass(value: unknown, name: string): boolean {
  const given: unknown = Object.getPrototypeOf(Object(value))?.constructor?.name;
  return typeof given === 'string' && given.replace(/^_|[$_\d]+$/g, '') === name;
}

/** The status of what Elysia's `status()` makes, which an action may return or throw. */
const statusOfElysia = (value: unknown): unknown =>
  isOfClass(value, 'ElysiaCustomStatusResponse') ? Object(value).code : undefined;

/** Next.js throws an `Error` whose `digest` names the answer. A redirect's has its URL before its status. */
function statusInDigest(digest: string): number | undefined {
  const [code, ...details] = digest.split(';');
  if (code === 'NEXT_REDIRECT') return Number(details.at(-2)) || 307;
  if (code === 'NEXT_HTTP_ERROR_FALLBACK') return Number(details[0]);
  return code === 'NEXT_NOT_FOUND' ? 404 : undefined;
}

/** The status of an answer that a framework lets an action throw, if this is one. */
function statusOfAnswer(thrown: unknown): unknown {
  const { digest, isNotFound, isRedirect, getResponse, location, statusCode, status = statusCode } = Object(thrown);
  if (typeof digest === 'string') return statusInDigest(digest);
  // Thrown without a status, it is a 500.
  if (isRouterData(thrown)) return thrown.init?.status;
  // TanStack's notFound(), and its redirect() in the versions where that is no Response.
  if (isNotFound === true) return 404;
  if (isRedirect === true) return status ?? 307;
  // A Response, and Hono's HTTPException.
  if (isWebResponse(thrown) || typeof getResponse === 'function') return status;
  // SvelteKit's redirect() has no message, unlike the error of an HTTP client that met a redirect.
  return typeof location === 'string' && !('message' in Object(thrown)) ? status : undefined;
}

/** The status that a throw stands for. Only a thrown answer, such as a redirect, can have one below 400. */
export function statusOfThrown(thrown: unknown): number {
  const answered = statusOfElysia(thrown) ?? statusOfAnswer(thrown);
  if (isStatus(answered, 200)) return answered;
  const { statusCode, status = statusCode } = Object(thrown);
  return isStatus(status, 400) ? status : 500;
}

/**
 * The status of a failure that an action returns, as SvelteKit's `fail()` and Elysia's `status(422)` are. Any other
 * value is a success, 200, and so is a `Response`: it may be what the action fetched, and not its answer.
 */
export function statusOfReturned(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 200;
  const status: unknown = isOfClass(value, 'ActionFailure') ? Reflect.get(value, 'status') : statusOfElysia(value);
  return isStatus(status, 200) ? status : 200;
}

/** The status that a route's handler answers with. No answer at all, like `Response.error()`, is a failure. */
export function statusOfHandled(result: unknown): number {
  if (isWebResponse(result)) return result.status || 500;
  if (isRouterData(result)) return result.init?.status ?? 200;
  return result === undefined ? 500 : statusOfReturned(result);
}

export const isFailure = (status: number): boolean => status >= 400;
