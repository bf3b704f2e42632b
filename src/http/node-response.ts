// Answering on Node's own response object, which Express extends and Fastify wraps.

import type { OutgoingHttpHeader, ServerResponse } from 'node:http';
import { attach } from '../request/incoming.js';
import type { HeaderMap, HeaderReader, HttpAnswer } from './answers.js';
import type { Pass } from './gate.js';
import { type Client, type OpenSpend, openSpendsOf } from './links/open-spend.js';
import { type Forward, REDIRECT_HEADERS } from './links/pages.js';

type Method = (...args: unknown[]) => unknown;

/** Puts `wrapper` in front of a method of this one object. */
export function intercept(
  target: object,
  name: string,
  wrapper: (call: () => unknown, args: unknown[]) => unknown,
): void {
  const methods = target as Record<string, Method>;
  const method = methods[name] as Method;
  methods[name] = (...args) => wrapper(() => method.apply(target, args), args);
}

/** Tells whether any of these methods is called from now on. A view or a file may be sent long after its call. */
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

/** To `next()` and `done()`, a falsy error means "go on", so a guard that rejects with nothing would let all in. */
export function failing(next: (error: Error) => void): (error: unknown) => void {
  return (error) => next((error || new Error('A callback failed without an error.')) as Error);
}

export function setDefaults(response: ServerResponse, defaults: HeaderMap = {}): void {
  for (const name in defaults) if (!response.hasHeader(name)) response.setHeader(name, defaults[name] as string);
}

function headerReader(response: { getHeader(name: string): unknown }): HeaderReader {
  return (name) => response.getHeader(name)?.toString();
}

/** The headers that an answer sets whatever the app has set. */
export function headersOf({ headers, overrides }: HttpAnswer, response: Parameters<typeof headerReader>[0]): HeaderMap {
  return { ...headers, ...overrides?.(headerReader(response)) };
}

export function clientOf(response: ServerResponse): Client {
  // An HTTP/2 response has no `destroyed` of its own, and loses its socket when its stream closes.
  return { aborted: response.destroyed || !response.socket || response.socket.destroyed };
}

/** Tells the request's open spends that its handler threw. An error handler may go on to answer with any status. */
export function reportThrow(request: object, response: ServerResponse, error: unknown): void {
  for (const open of openSpendsOf(request)) open.threw(error, clientOf(response));
}

/**
 * Keeps a failure's bytes from the client until its try is back. A success passes straight through.
 * To other code the response looks sent meanwhile, or a framework would go on to run the handler or answer again.
 */
function holdForRefund(response: ServerResponse, open: OpenSpend): void {
  const isHttp2 = response.req.httpVersionMajor === 2;
  let held: (() => unknown)[] | undefined;
  let isFlowing = false;

  function release(): void {
    isFlowing = true;
    for (const flag of ['headersSent', 'writableEnded']) Reflect.deleteProperty(response, flag);
    try {
      for (const call of held ?? []) call();
    } catch (error) {
      response.destroy(error as Error);
    }
  }

  function begin(status: number): void {
    const refunding = open.answered(status);
    isFlowing = !refunding;
    if (!refunding) return;
    held = [];
    refunding.then(release);
    // In HTTP/1 this sends nothing yet. It fixes the status and the headers, as the first write would have.
    if (isHttp2) attach(response, 'headersSent', true);
    else if (!response.headersSent) response.writeHead(status);
  }

  // Not by intercept(): this runs for every request, and a method that is named in the code is quicker to replace.
  const holding =
    (name: string, method: Method): Method =>
    (...args) => {
      if (!isFlowing && !held) begin(name === 'writeHead' ? Number(args[0]) : response.statusCode);
      if (isFlowing) return method.apply(response, args);
      held?.push(() => method.apply(response, args));
      if (name === 'end') attach(response, 'writableEnded', true);
      // Never `false`: compression middleware keeps `drain` listeners to itself, so the writer could not be woken.
      return name === 'write' ? true : response;
    };
  const methods = response as unknown as Record<'write' | 'end' | 'flushHeaders' | 'writeHead', Method>;
  methods.write = holding('write', methods.write);
  methods.end = holding('end', methods.end);
  methods.flushHeaders = holding('flushHeaders', methods.flushHeaders);
  if (isHttp2) methods.writeHead = holding('writeHead', methods.writeHead);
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

/** Sends the page that `forward` gives in place of a redirect, with that redirect's cookies. */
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
  if (open) holdForRefund(response, open);
}
