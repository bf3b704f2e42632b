// What the decorators need of Nest: a request and its response on either platform, and providers by name.

import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { type ArgumentsHost, Inject, type InjectionToken, type Type } from '@nestjs/common';
import type { Identity } from '../../../auth/guards/guard.js';
import type { Params } from '../../../request/incoming.js';
import type { HttpAnswer } from '../../answers.js';
import { setDefaults } from '../../node-response.js';

/** What the requests of both platforms have. A callback may declare its platform's own type instead. */
export interface NestRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly params: Params;
  readonly query: Readonly<Record<string, unknown>>;
  readonly body?: unknown;
  /** Set by `requireAuth()`. */
  readonly auth?: Identity;
}

interface PlatformReply {
  readonly raw: ServerResponse;
  code(status: number): PlatformReply;
  headers(headers: object): PlatformReply;
  send(body: unknown): unknown;
}

export interface Exchange {
  readonly request: NestRequest;
  /** Fastify's wrapper of the response. Express has none, nor has Fastify in Nest's middleware. */
  readonly reply: PlatformReply | undefined;
  readonly response: ServerResponse;
}

export function exchangeOf(host: ArgumentsHost, where: string): Exchange {
  if (host.getType() !== 'http') {
    throw new TypeError(`${where} is for HTTP routes, and this handler is of type '${host.getType()}'.`);
  }
  const http = host.switchToHttp();
  const [request, response] = [http.getRequest<NestRequest>(), http.getResponse<PlatformReply | ServerResponse>()];
  return 'raw' in response
    ? { request, reply: response, response: response.raw }
    : { request, reply: undefined, response };
}

export function send({ reply, response }: Exchange, { status, headers, defaults, body }: HttpAnswer): void {
  // The client must not take half an answer for a whole one.
  if (response.headersSent) return void (response.writableEnded || response.destroy());
  setDefaults(response, defaults);
  if (reply)
    reply
      .code(status)
      .headers(headers)
      .send(body ?? undefined);
  else response.writeHead(status, headers).end(body ?? undefined);
}

/** A class names a provider. Any other function is a function of the request. */
const namesProvider = (value: unknown): value is InjectionToken =>
  typeof value === 'function'
    ? /^class\b/.test(Function.prototype.toString.call(value))
    : ['string', 'symbol'].includes(typeof value);

/**
 * Decorators run before any provider exists, so they take the name of one. This makes a class that Nest constructs at
 * startup, and whose base gets `wanted` with each provider in place of its name.
 */
export function injecting<Instance extends object>(
  name: string,
  wanted: readonly unknown[],
  Base: new (found: unknown[]) => Instance,
): Type<Instance> {
  class Injecting extends (Base as new (found: unknown[]) => object) {
    constructor(...providers: unknown[]) {
      super(wanted.map((value) => (namesProvider(value) ? providers.shift() : value)));
    }
  }
  for (const [index, token] of wanted.filter(namesProvider).entries()) Inject(token)(Injecting, undefined, index);
  // Nest says this name when a provider is missing.
  return Object.defineProperty(Injecting, 'name', { value: name }) as Type<Instance>;
}
