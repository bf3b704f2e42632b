// Gives the decorators uniform access to the request and response on Express and Fastify, and injects providers by
// name.

import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { type ArgumentsHost, Inject, type InjectionToken, type Type } from '@nestjs/common';
import type { Identity } from '../../../auth/guards/guard.js';
import type { Params } from '../../../request/incoming.js';
import type { HttpAnswer } from '../../answers.js';
import { setDefaults } from '../../node-response.js';

/** The members that Express and Fastify requests share. A callback may declare the platform's request type instead. */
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
  /** Fastify's reply. `undefined` on Express, and in Nest middleware on Fastify. */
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
  // Destroy a partly sent response, so that the client does not treat the response as complete.
  if (response.headersSent) return void (response.writableEnded || response.destroy());
  setDefaults(response, defaults);
  if (reply)
    reply
      .code(status)
      .headers(headers)
      .send(body ?? undefined);
  else response.writeHead(status, headers).end(body ?? undefined);
}

/** A class is an injection token. Any other function is a function of the request. */
const namesProvider = (value: unknown): value is InjectionToken =>
  typeof value === 'function'
    ? /^class\b/.test(Function.prototype.toString.call(value))
    : ['string', 'symbol'].includes(typeof value);

/**
 * Returns a subclass of `Base` for Nest to construct at startup. `Base` receives `wanted`, with each injection token
 * replaced by its provider. Decorators need this because they run before any provider exists.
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
  // Nest prints the class's name when a provider is missing.
  return Object.defineProperty(Injecting, 'name', { value: name }) as Type<Instance>;
}
