// Reads one field of a JSON, URL-encoded or multipart body. The body is untrusted, so it is scanned instead of parsed:
// a parser builds every field, and a few megabytes of tiny fields take seconds and hundreds of megabytes of memory.

import { BodyTooLargeError, copyOfBody } from './body-too-large.js';
import { fieldOfForm, fieldOfMultipart } from './scan-forms.js';
import { fieldOfJson } from './scan-json.js';

type Scanner = (body: Buffer, name: string, type: string) => unknown[];

const SCANNERS: readonly [type: RegExp, scanner: Scanner][] = [
  [/^application\/([\w.-]+\+)?json\s*(;|$)/i, fieldOfJson],
  [/^application\/x-www-form-urlencoded\s*(;|$)/i, fieldOfForm],
  [/^multipart\/form-data\s*(;|$)/i, fieldOfMultipart],
];

const scannerOf = (type: string): Scanner | undefined => SCANNERS.find(([pattern]) => pattern.test(type))?.[1];

/**
 * Reads a field of a body that the framework has parsed. A repeated field is an array, which is never accepted as a
 * token.
 */
export function fieldOfParsedBody(body: unknown, type: string | undefined, name: string): unknown[] {
  if (typeof body !== 'object' || body === null || !Object.hasOwn(body, name)) return [];
  const value: unknown = Reflect.get(body, name);
  // @fastify/multipart wraps each field as `{ type: 'field', value }`.
  return [/^multipart/i.test(type ?? '') && Object(value).type === 'field' ? Object(value).value : value];
}

/** Returns no values for a malformed or incomplete body. Throws `BodyTooLargeError` if the body exceeds a limit. */
export async function fieldOfWebBody(request: Request, name: string): Promise<unknown[]> {
  const type = request.headers.get('content-type') ?? '';
  const scan = scannerOf(type);
  const body = scan && (await copyOfBody(request));
  return body ? scan(body, name, type) : [];
}

/** Hono caches a body in the format in which the app read it, usually as a promise. */
export type BodyCache = Readonly<Partial<Record<'formData' | 'json' | 'arrayBuffer' | 'text' | 'blob', unknown>>>;

/**
 * Reads the cache directly, because `c.req.json()` and `formData()` would parse a body that the app has only read as
 * bytes.
 */
export async function fieldOfCachedBody(cache: BodyCache, type: string, name: string): Promise<unknown[]> {
  const scan = scannerOf(type);
  if (!scan) return [];
  try {
    if (cache.formData) return ((await cache.formData) as FormData).getAll(name);
    if (cache.json) return fieldOfParsedBody(await cache.json, type, name);
    const read = (await (cache.arrayBuffer ?? cache.text ?? cache.blob ?? '')) as ArrayBuffer | string | Blob;
    return scan(Buffer.from(await new Blob([read]).arrayBuffer()), name, type);
  } catch (error) {
    if (error instanceof BodyTooLargeError) throw error;
    // The app's own read of the body failed, so there is nothing to search.
    return [];
  }
}

/** The members of an h3 1 event that contain the body. The event has a `Request` only if the server supplied one. */
export interface NodeH3Event {
  readonly node: { readonly req: object };
  readonly headers: Headers;
  _requestBody?: unknown;
}

/**
 * Node's stream can be read only once, so the bytes are saved in `_requestBody`, where h3's `readBody()` looks first.
 */
export async function fieldOfH3Body(event: NodeH3Event, name: string): Promise<unknown[]> {
  const type = event.headers.get('content-type') ?? '';
  const scan = scannerOf(type);
  if (!scan) return [];
  const req = Object(event.node.req);
  const earlier = event._requestBody ?? req[Symbol.for('h3RawBody')] ?? req.rawBody ?? req.body;
  const source = (await Promise.resolve(earlier).catch(() => '')) ?? req;
  if (source.constructor === Object) return fieldOfParsedBody(source, type, name);
  if (source.locked || source.readableDidRead) return [];
  const request = new Request('http://host', { method: 'POST', headers: event.headers, body: source, duplex: 'half' });
  let body: Buffer | null = null;
  try {
    body = await copyOfBody(request);
  } finally {
    event._requestBody = body ?? request.body;
  }
  return body ? scan(body, name, type) : [];
}
