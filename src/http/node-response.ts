// Sends and intercepts responses on Node's `ServerResponse`, which Express extends and Fastify wraps.

import type { OutgoingHttpHeader, ServerResponse } from 'node:http';
import { attach } from '../request/incoming.js';
import type { HeaderMap, HeaderReader, HttpAnswer } from './answers.js';
import type { Pass } from './gate.js';
import { type Client, type OpenSpend, openSpendsOf } from './links/open-spend.js';
import { type Forward, REDIRECT_HEADERS } from './links/pages.js';

type Method = (...args: unknown[]) => unknown;

/** Replaces a method on `target` alone with `wrapper`, which receives a function that calls the original method. */
export function intercept(
  target: object,
  name: string,
  wrapper: (call: () => unknown, args: unknown[]) => unknown,
): void {
  const methods = target as Record<string, Method>;
  const method = methods[name] as Method;
  methods[name] = (...args) => wrapper(() => method.apply(target, args), args);
}

/**
 * Returns a function that reports whether any of the named methods has been called. `headersSent` is not enough,
 * because `render()` and `sendFile()` send their response later.
 */
export function watchCalls(target: object, names: readonly string[]): () => boolean {
  let called = false;
  for (const name of names) {
    intercept(target, name, (call) => {
      called = true;
      return call();
    });
  }
  return () => called;
}

/**
 * `next()` and `done()` treat a falsy error as success, so a guard that rejects with `undefined` would admit everyone.
 */
export function failing(next: (error: Error) => void): (error: unknown) => void {
  return (error) => next((error || new Error('A callback threw or rejected with an empty value.')) as Error);
}

export function setDefaults(response: ServerResponse, defaults: HeaderMap = {}): void {
  for (const name in defaults) if (!response.hasHeader(name)) response.setHeader(name, defaults[name] as string);
}

function headerReader(response: { getHeader(name: string): unknown }): HeaderReader {
  return (name) => response.getHeader(name)?.toString();
}

/** Returns the headers of an `HttpAnswer` that take precedence over the app's headers. */
export function headersOf({ headers, overrides }: HttpAnswer, response: Parameters<typeof headerReader>[0]): HeaderMap {
  return { ...headers, ...overrides?.(headerReader(response)) };
}

export function clientOf(response: ServerResponse): Client {
  // An HTTP/2 response has no `destroyed` property, and loses its socket when the stream closes.
  return { aborted: response.destroyed || !response.socket || response.socket.destroyed };
}

/**
 * Reports a handler's error to the request's open spends. The status is not enough, because an error handler may
 * respond 200.
 */
export function reportThrow(request: object, response: ServerResponse, error: unknown): void {
  for (const open of openSpendsOf(request)) open.threw(error, clientOf(response));
}

/**
 * Queues the writes of a failed response until the refund has finished. A successful response is not delayed. While
 * writes are queued, the response is marked as sent, so that the framework does not run the handler or respond again.
 */
function delayUntilRefunded(response: ServerResponse, open: OpenSpend): void {
  const isHttp2 = response.req.httpVersionMajor === 2;
  let queued: (() => unknown)[] | undefined;
  let isFlowing = false;

  function flush(): void {
    isFlowing = true;
    for (const flag of ['headersSent', 'writableEnded']) Reflect.deleteProperty(response, flag);
    try {
      for (const call of queued ?? []) call();
    } catch (error) {
      response.destroy(error as Error);
    }
  }

  function begin(status: number): void {
    const refunding = open.answered(status);
    isFlowing = !refunding;
    if (!refunding) return;
    queued = [];
    refunding.then(flush);
    // In HTTP/1, `writeHead()` sends nothing yet. It only freezes the status and headers, as the first write would have
    // done.
    if (isHttp2) attach(response, 'headersSent', true);
    else if (!response.headersSent) response.writeHead(status);
  }

  // This runs for every spend, and assigning each method by name is faster than calling `intercept()`.
  const queueing =
    (name: string, method: Method): Method =>
    (...args) => {
      if (!isFlowing && !queued) begin(name === 'writeHead' ? Number(args[0]) : response.statusCode);
      if (isFlowing) return method.apply(response, args);
      queued?.push(() => method.apply(response, args));
      if (name === 'end') attach(response, 'writableEnded', true);
      // `write()` never returns `false` here. Compression middleware captures `drain` listeners, so the writer would
      // never resume.
      return name === 'write' ? true : response;
    };
  const methods = response as unknown as Record<'write' | 'end' | 'flushHeaders' | 'writeHead', Method>;
  methods.write = queueing('write', methods.write);
  methods.end = queueing('end', methods.end);
  methods.flushHeaders = queueing('flushHeaders', methods.flushHeaders);
  if (isHttp2) methods.writeHead = queueing('writeHead', methods.writeHead);
}

type HeaderPair = [name: string, value: OutgoingHttpHeader];

/** `writeHead()` takes an object, a list of pairs, or one flat list of names and values. */
function entriesOf(headers: object = {}): HeaderPair[] {
  if (!Array.isArray(headers)) return Object.entries(headers);
  if (Array.isArray(headers[0])) return headers;
  return headers.flatMap((name, index) => (index % 2 === 0 ? [[name, headers[index + 1]] as HeaderPair] : []));
}

function setAll(response: ServerResponse, entries: HeaderPair[]): void {
  for (const [name] of entries) response.removeHeader(name);
  for (const [name, value] of entries) {
    const earlier = response.getHeader(name);
    response.setHeader(name, earlier === undefined ? value : [earlier, value].flat().map(String));
  }
}

/** If `forward` returns a page for a redirect, sends the page instead, and keeps the redirect's cookies. */
export function forwardRedirects(response: ServerResponse, forward: Forward): void {
  const { writeHead, end } = response;
  let page: HttpAnswer | undefined;
  let isDecided = false;

  function pageFor(status: number, headers?: object): HttpAnswer | undefined {
    if (isDecided) return page;
    isDecided = true;
    const given = entriesOf(headers);
    const header = (name: string) => given.find(([key]) => key.toLowerCase() === name)?.[1]?.toString();
    page = forward(status, (name) => header(name) ?? headerReader(response)(name));
    if (!page) return undefined;
    setAll(response, given);
    for (const name of REDIRECT_HEADERS) response.removeHeader(name);
    setAll(response, [...Object.entries(page.headers), ['content-length', Buffer.byteLength(page.body ?? '')]]);
    response.statusCode = page.status;
    return page;
  }

  const callbackIn = (args: unknown[]) => args.find((arg) => typeof arg === 'function') as (() => void) | undefined;

  intercept(response, 'writeHead', (call, [status, ...rest]) => {
    const headers = rest.find((arg) => typeof arg === 'object') ?? undefined;
    return pageFor(Number(status), headers) ? writeHead.call(response, response.statusCode) : call();
  });
  intercept(response, 'write', (call, args) => {
    if (!pageFor(response.statusCode)) return call();
    queueMicrotask(() => callbackIn(args)?.());
    return true;
  });
  intercept(response, 'end', (call, args) =>
    pageFor(response.statusCode) ? end.call(response, page?.body, 'utf8', callbackIn(args)) : call(),
  );
}

/** Sets the token or the identity on the request. After a spend, a failed response also waits for its refund. */
export function prepareForHandler(request: object, response: ServerResponse, { property, found, open }: Pass): void {
  attach(request, property, found);
  if (open) delayUntilRefunded(response, open);
}
