// A request as the decisions read it. Frameworks are told apart by shape, so that none has to be imported.

import type { IncomingHttpHeaders } from 'node:http';
import { kindOf } from '../checks/arguments.js';
import { type BodyCache, fieldOfCachedBody, fieldOfH3Body, fieldOfParsedBody, fieldOfWebBody } from './body.js';

export { isWebResponse } from '../checks/failure.js';

/** A route's parameters, decoded. */
export type Params = Readonly<Record<string, string | undefined>>;

export interface Incoming<Native = unknown> {
  /** What the framework gave, and what the app's callbacks get. */
  readonly native: Native;
  readonly method: string;
  /** With or without an origin. */
  readonly url: string;
  readonly host: string | undefined;
  header(name: string): string | undefined;
  params(): Params | Promise<Params>;
  /** What the body has under a name, text or not. Of a repeated name, at least two values. */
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

/** A fetch handler's first argument: a `Request`, or an event with one, as SvelteKit, Remix and Astro give. */
export type FetchInput = Request | { readonly request: Request };

/** The event of h3 1 or 2, as Nuxt and Nitro give it. */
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
  // Once the body has been read, only Hono's cache has it.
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

/** h3 1 marks each event, and h3 2 their class. */
export const isH3Event = (value: unknown): value is H3Event =>
  Boolean(Object(value).__is_event__ ?? Object(value).constructor?.__is_event__);

/** Text with a malformed escape stays as it is. */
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
    // h3 leaves them escaped.
    params: () =>
      Object.fromEntries(
        Object.entries(native.context.params ?? {}).map(([name, text]) => [name, text && unescaped(text)]),
      ),
    field: (name) => (request ? fieldOfWebBody(request, name) : fieldOfH3Body(Object(native), name)),
  };
}

const WHAT_TO_WRITE =
  "Import the adapter of your framework: 'token-action/fetch' serves Nuxt, Astro and Elysia. " +
  'In Koa and others, call tokens.use() in the route. See docs/guides/other-frameworks.md.';

/** `own` is an object that only the adapter's framework passes. Others put a function there, or nothing. */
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

/** Next.js has the parameters in a second argument, as a promise. The others have them in the first. */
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

/** Where the name is known already it is defined, not assigned: a framework may have a getter of that name. */
export function attach(request: object, property: string, value: unknown): void {
  if (!(property in request)) (request as Record<string, unknown>)[property] = value;
  else Object.defineProperty(request, property, { value, configurable: true, enumerable: true, writable: true });
}
