// Runs the Express or Fastify middleware in a Nest interceptor. Interceptors run after guards, so `subject` can read
// the signed-in user, and before pipes, so a body that fails validation is refunded.

import { STATUS_CODES } from 'node:http';
import {
  type ArgumentsHost,
  applyDecorators,
  type CallHandler,
  Catch,
  createParamDecorator,
  HttpException,
  type InjectionToken,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import { type Observable, tap } from 'rxjs';
import { expectAtMost, expectOptions } from '../../../checks/arguments.js';
import { type Reason, Token } from '../../../index.js';
import { openSpendsOf } from '../../links/open-spend.js';
import type { CommonOptions, Consuming, RefusalDetails, TokensFor, Validating } from '../../links/options.js';
import { intercept, reportThrow } from '../../node-response.js';
import * as express from '../express.js';
import * as fastify from '../fastify.js';
import { type Exchange, exchangeOf, injecting, type NestRequest } from './platform.js';

/**
 * Throws an `HttpException`, returns a `Notice`, or responds through `response`. Otherwise the default response is
 * sent.
 */
export type OnRefused<Req = NestRequest, Res = unknown, T = Token> = (
  reason: Reason,
  request: Req,
  response: Res,
  details: RefusalDetails<T>,
) => unknown;

export type BindOptions<Req = NestRequest, Res = unknown> = CommonOptions<Req, OnRefused<Req, Res>, string>;
export type ValidateOptions<Req = NestRequest, Res = unknown> = Validating<Req, OnRefused<Req, Res>, string>;
export type ConsumeOptions<T = Token, Req = NestRequest, Res = unknown> = Consuming<
  T,
  Req,
  OnRefused<Req, Res, T>,
  string
>;

type Middleware = (request: object, response: object, next: (error?: unknown) => void) => void;
type Factory = (tokens: unknown, options: unknown) => Middleware;

/** Thrown after the middleware has responded, because only an exception stops Nest from responding too. */
class AlreadyAnswered extends HttpException {}

class AlreadyAnsweredFilter {
  static {
    Catch(AlreadyAnswered)(AlreadyAnsweredFilter);
  }

  catch(): void {}
}

/**
 * Resolves to whether the middleware called `next`. A refusal is detected by intercepting `end()`, because the response
 * emits no event if the client has disconnected.
 */
function passes(middleware: Middleware, { request, reply, response }: Exchange): Promise<boolean> {
  return new Promise((resolve, reject) => {
    intercept(response, 'end', (call) => {
      resolve(false);
      return call();
    });
    middleware(request, reply ?? response, (error) => {
      if (error) return reject(error);
      // If an outer interceptor timed out during the spend, the handler will never run, so settle the spend now.
      if (response.writableEnded) for (const open of openSpendsOf(request)) open.answered(response.statusCode);
      resolve(true);
    });
  });
}

/** Fastify's `bindToken` hook skips a route that lacks the parameter, but a decorated route must refuse the request. */
const bindOnFastify = (tokens: TokensFor<Token, unknown>, options: object) =>
  fastify.validateToken(tokens, { ...options, from: 'params' });

function tokenDecorator(where: string, factories: unknown[], tokens: unknown, options: unknown) {
  // Reject a function here, because the middleware would treat a function as its handler.
  expectOptions(options, ['key', ...Object.keys(Object(options))], `@${where}()`);

  class TokenInterceptor {
    readonly #middleware: Middleware[];

    constructor([source]: unknown[]) {
      this.#middleware = (factories as Factory[]).map((factory) => factory(source, options));
    }

    async intercept(context: ArgumentsHost, next: CallHandler): Promise<Observable> {
      const exchange = exchangeOf(context, `@${where}()`);
      const { request, reply, response } = exchange;
      if (!(await passes(this.#middleware[reply ? 1 : 0] as Middleware, exchange))) {
        throw new AlreadyAnswered(STATUS_CODES[response.statusCode] ?? 'Answered', response.statusCode);
      }
      return next.handle().pipe(tap({ error: (error) => reportThrow(request, response, error) }));
    }
  }
  return applyDecorators(
    UseInterceptors(injecting(where, [tokens], TokenInterceptor)),
    UseFilters(new AlreadyAnsweredFilter()),
  );
}

/**
 * Like `@ValidateToken()`, but reads the token only from the route parameter `key`.
 *
 * @example
 * @Get('invites/:invite')
 * @BindToken('invite', { key: 'invite' })
 * show(@CurrentToken() invite: Token<Invite>) {}
 */
export function BindToken<Req = NestRequest, Res = unknown>(
  tokens: TokensFor<Token, Req> | InjectionToken,
  options: BindOptions<Req, Res> = {},
): MethodDecorator & ClassDecorator {
  expectAtMost(arguments, 2, '@BindToken()', 'The decorated method is the handler.');
  return tokenDecorator('BindToken', [express.bindToken, bindOnFastify], tokens, options);
}

/**
 * Refuses a request that has no valid token. Spends nothing. `tokens` is the name of a purpose in the module, another
 * provider's injection token, the tokens themselves, or a function of the request that returns the tokens.
 *
 * @example
 * @Get('invites/:token')
 * @ValidateToken('invite')
 * show(@CurrentToken() invite: Token<Invite>) {}
 */
export function ValidateToken<Req = NestRequest, Res = unknown>(
  tokens: TokensFor<Token, Req> | InjectionToken,
  options: ValidateOptions<Req, Res> = {},
): MethodDecorator & ClassDecorator {
  expectAtMost(arguments, 2, '@ValidateToken()', 'The decorated method is the handler.');
  return tokenDecorator('ValidateToken', [express.validateToken, fastify.validateToken], tokens, options);
}

/**
 * Spends a try before the handler runs, and refunds the try if a pipe or the handler fails. With `confirm`, the route
 * must accept both GET and POST.
 *
 * @example
 * @All('rsvp/:token')
 * @ConsumeToken('invite', { confirm: true })
 * accept(@CurrentToken() invite: Token<Invite>) {}
 */
export function ConsumeToken<T extends Token = Token, Req = NestRequest, Res = unknown>(
  tokens: TokensFor<T, Req> | InjectionToken,
  options: ConsumeOptions<T, Req, Res> = {},
): MethodDecorator & ClassDecorator {
  expectAtMost(arguments, 2, '@ConsumeToken()', 'The decorated method is the handler.');
  return tokenDecorator('ConsumeToken', [express.consumeToken, fastify.consumeToken], tokens, options);
}

const tokenParameter = createParamDecorator((property: string, context) => {
  const token: unknown = Reflect.get(exchangeOf(context, '@CurrentToken()').request, property);
  if (token instanceof Token) return token;
  throw new TypeError(
    `@CurrentToken() found no token in request.${property}. Put @ValidateToken() or @ConsumeToken() on the route.`,
  );
});

/** Injects the route's token. If the route's decorator has a `property` option, pass the same name here. */
export function CurrentToken(property = 'token'): ParameterDecorator {
  return tokenParameter(property);
}
