// One interface over every framework's request. Frameworks are recognised by shape, so that none has to be imported.

import type { IncomingHttpHeaders } from 'node:http';
import { kindOf } from '../checks/arguments.js';
import { type BodyCache, fieldOfCachedBody, fieldOfH3Body, fieldOfParsedBody, fieldOfWebBody } from './body.js';

export { isWebResponse } from '../checks/failure.js';

/** A route's parameters, decoded. */
export type Params = Readonly<Record<string, string | undefined>>;

export interface Incoming<Native = unknown> {
  /** The framework's own request object, which is passed to the app's callbacks. */
  readonly native: Native;
  readonly method: string;
  /** With or without an origin. */
  readonly url: string;
  readonly host: string | undefined;
  header(name: string): string | undefined;
  params(): Params | Promise<Params>;
  /** The body's values for a field, of any type. A repeated field has at least two values. */
  field(name: string): unknown[] | Promise<unknown[]>;
}

/** Express's and Fastify's requests. */
interface NodeRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly params?: unknown;
  readonly body?: unknown;
}

interface HonoContext {
  readonly req: { readonly raw: Request; readonly bodyCache: BodyCache; param(): Params };
}

/** A fetch handler's first argument: a `Request`, or an event with a `request`, as in SvelteKit, Remix and Astro. */
export type FetchInput = Request | { readonly request: Request };

/** The event of h3 1 or 2, as used by Nuxt and Nitro. */
export interface H3Event {
  readonly method: string;
  readonly path: string;
  readonly headers: Headers;
  readonly context: { readonly params?: Params | undefined };
}

export function fromNode<Native extends NodeRequest>(native: Native): Incoming<Native> {
  const header = (name: string): string | undefined => native.headers[name]?.toString();
  return {
    native,
    method: native.method,
    url: native.url,
    host: header('host') ?? header(':authority'),
    header,
    params: () => (native.params ?? {}) as Params,
    field: (name) => fieldOfParsedBody(native.body, header('content-type'), name),
  };
}

function fromWeb<Native>(
  native: Native,
  request: Request,
  params: Incoming['params'],
  field: Incoming['field'],
): Incoming<Native> {
  const header = (name: string): string | undefined => request.headers.get(name) ?? undefined;
  const { method, url } = request;
  return { native, method, url, host: header('host') ?? new URL(url).host, header, params, field };
}

export function fromHono<Native extends HonoContext>(native: Native): Incoming<Native> {
  const { req } = native;
  // After the body has been read, the content is available only from Hono's cache.
  const field = (name: string) =>
    req.raw.bodyUsed
      ? fieldOfCachedBody(req.bodyCache, req.raw.headers.get('content-type') ?? '', name)
      : fieldOfWebBody(req.raw, name);
  function params(): Params {
    try {
      return req.param();
    } catch (error) {
      // Early versions of Hono 4 throw on a malformed escape.
      if (error instanceof URIError) return {};
      throw error;
    }
  }
  return fromWeb(native, req.raw, params, field);
}

const isWebRequest = (value: unknown): value is Request => typeof Object(value).headers?.get === 'function';

/** h3 1 sets `__is_event__` on each event, and h3 2 sets the flag on the event's class. */
export const isH3Event = (value: unknown): value is H3Event =>
  Boolean(Object(value).__is_event__ ?? Object(value).constructor?.__is_event__);

/** Decodes percent-escapes. Text with a malformed escape is returned unchanged. */
export function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function fromH3<Native extends H3Event>(native: Native): Incoming<Native> {
  const { req, web } = Object(native);
  const request: Request | undefined = isWebRequest(req) ? req : web?.request;
  const header = (name: string): string | undefined => native.headers.get(name) ?? undefined;
  return {
    native,
    method: native.method,
    url: request?.url ?? native.path,
    host: header('host') ?? (request && new URL(request.url).host),
    header,
    // h3 does not decode route parameters.
    params: () =>
      Object.fromEntries(
        Object.entries(native.context.params ?? {}).map(([name, text]) => [name, text && unescaped(text)]),
      ),
    field: (name) => (request ? fieldOfWebBody(request, name) : fieldOfH3Body(Object(native), name)),
  };
}

const WHAT_TO_WRITE =
  "Import the adapter of your framework: use 'token-action/fetch' for Nuxt, Astro and Elysia. " +
  'In Koa and others, call tokens.use() in the route. See docs/guides/frameworks.md.';

/** Throws if middleware is used in the wrong framework. `own` is an object only in the adapter's framework. */
export function expectFramework(adapter: string, own: unknown): void {
  if (typeof own === 'object') return;
  throw new TypeError(`Middleware from 'token-action/${adapter}' was called by another framework. ${WHAT_TO_WRITE}`);
}

export function requestOf(input: FetchInput): Request {
  const request: unknown = isWebRequest(input) ? input : Object(input).request;
  if (isWebRequest(request)) return request;
  throw new TypeError(
    `A fetch handler takes a Request, or an event with a request, and was given ${kindOf(input)}. ${WHAT_TO_WRITE}`,
  );
}

/** Next.js passes the route parameters as a promise in the second argument. Other frameworks put them in the first. */
export function fromFetch<Native extends FetchInput | H3Event>(native: Native, context?: unknown): Incoming<Native> {
  if (isH3Event(native)) return fromH3(native);
  const request = requestOf(native);
  const params = async () => (await (Object(context).params ?? Object(native).params)) ?? {};
  return fromWeb(native, request, params, (name) => fieldOfWebBody(request, name));
}

export function fromAny<Native>(native: Native): Incoming<Native> {
  const { req, request, headers } = Object(native);
  if (isWebRequest(native) || isWebRequest(request)) return fromFetch(native as Native & FetchInput);
  if (isWebRequest(req?.raw)) return fromHono(native as Native & HonoContext);
  if (headers) return fromNode(native as Native & NodeRequest);
  throw new TypeError(
    `Expected Express's or Fastify's request, Hono's context or a Request, and was given ${kindOf(native)}.`,
  );
}

/** Sets a property on a request. An existing property is redefined instead of assigned, because it may be a getter. */
export function attach(request: object, property: string, value: unknown): void {
  if (!(property in request)) (request as Record<string, unknown>)[property] = value;
  else Object.defineProperty(request, property, { value, configurable: true, enumerable: true, writable: true });
}
