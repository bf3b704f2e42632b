// Whether an action failed: the one rule for use() and for every adapter. Frameworks are told apart by shape.

const isStatus = (status: unknown, lowest: number): status is number =>
  Number.isInteger(status) && (status as number) >= lowest && (status as number) < 600;

/** Next.js throws an `Error` whose `digest` names the answer. */
function statusInDigest(digest: string): number | undefined {
  if (digest.startsWith('NEXT_REDIRECT')) return Number(/;(3\d\d);/.exec(digest)?.[1] ?? 307);
  return digest === 'NEXT_NOT_FOUND' ? 404 : Number(/^NEXT_HTTP_ERROR_FALLBACK;(\d+)/.exec(digest)?.[1]);
}

/** The status of an answer that a framework lets an action throw, if this is one. */
function statusOfAnswer(thrown: unknown): unknown {
  const { digest, type, init, isNotFound, isRedirect, statusCode, status = statusCode } = Object(thrown);
  if (typeof digest === 'string' && digest.startsWith('NEXT_')) return statusInDigest(digest);
  // React Router's data().
  if (type === 'DataWithResponseInit') return init?.status ?? 200;
  // TanStack's notFound(), and its redirect() from before that was a Response.
  if (isNotFound === true) return 404;
  if (isRedirect === true) return status ?? 307;
  // A Response, Hono's HTTPException, and SvelteKit's redirect().
  const { bodyUsed, getResponse, location } = Object(thrown);
  const isAnswer = typeof bodyUsed === 'boolean' || typeof getResponse === 'function' || typeof location === 'string';
  return isAnswer ? status : undefined;
}

/** The status that a throw stands for. Only a thrown answer, such as a redirect, can have one below 400. */
export function statusOfThrown(thrown: unknown): number {
  const answered = statusOfAnswer(thrown);
  if (isStatus(answered, 200)) return answered;
  const { statusCode, status = statusCode } = Object(thrown);
  return isStatus(status, 400) ? status : 500;
}

/** The status of a failure that an action returns, as SvelteKit's `fail()` is. Any other value is a success: 200. */
export function statusOfReturned(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 200;
  // A bundler may add to a class's name, to keep it apart from another.
  const isActionFailure = /^_?ActionFailure[$_\d]*$/.test(Object.getPrototypeOf(value)?.constructor?.name ?? '');
  const status: unknown = isActionFailure && Reflect.get(value, 'status');
  return isStatus(status, 200) ? status : 200;
}

export const isFailure = (status: number): boolean => status >= 400;
