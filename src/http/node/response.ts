// Answering on Node's own response object, which Express extends and Fastify wraps.

import type { ServerResponse } from 'node:http';
import { attach } from '../../request/incoming.js';
import type { Answer, HeaderMap, HeaderReader } from '../answers.js';
import type { Client, Spending } from '../links/spending.js';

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

export function headerReader(response: { getHeader(name: string): unknown }): HeaderReader {
  return (name) => response.getHeader(name)?.toString();
}

/** The headers that an answer sets whatever the app has set. */
export function headersOf({ headers, overrides }: Answer, response: Parameters<typeof headerReader>[0]): HeaderMap {
  return { ...headers, ...overrides?.(headerReader(response)) };
}

export function clientOf(response: ServerResponse): Client {
  // An HTTP/2 response has no `destroyed` of its own, and loses its socket when its stream closes.
  return { aborted: response.destroyed || !response.socket || response.socket.destroyed };
}

/**
 * Keeps a failure's bytes from the client until its try is back. A success passes straight through.
 * To other code the response looks sent meanwhile, or a framework would go on to run the handler or answer again.
 */
export function holdForRefund(response: ServerResponse, spending: Spending): void {
  const isHttp2 = response.req.httpVersionMajor === 2;
  let held: (() => unknown)[] | undefined;
  let isOpen = false;

  function release(): void {
    isOpen = true;
    for (const flag of ['headersSent', 'writableEnded']) Reflect.deleteProperty(response, flag);
    try {
      for (const call of held ?? []) call();
    } catch (error) {
      response.destroy(error as Error);
    }
  }

  function begin(status: number): void {
    const refunding = spending.answered(status);
    isOpen = !refunding;
    if (!refunding) return;
    held = [];
    refunding.then(release);
    // In HTTP/1 this sends nothing yet. It fixes the status and the headers, as the first write would have.
    if (isHttp2) attach(response, 'headersSent', true);
    else if (!response.headersSent) response.writeHead(status);
  }

  for (const name of ['write', 'end', 'flushHeaders', ...(isHttp2 ? ['writeHead'] : [])]) {
    intercept(response, name, (call, [status]) => {
      if (!isOpen && !held) begin(name === 'writeHead' ? Number(status) : response.statusCode);
      if (isOpen) return call();
      held?.push(call);
      if (name === 'end') attach(response, 'writableEnded', true);
      // Never `false`: compression middleware keeps `drain` listeners to itself, so the writer could not be woken.
      return name === 'write' ? true : response;
    });
  }
}
