// Runs the platform's own middleware in an interceptor: after the guards, so that `subject` can read who is signed in,
// and before the pipes, so that a body which fails validation costs no try.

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

/** Throws an `HttpException`, returns a `Notice`, or answers through `response`. Otherwise the usual 404 follows. */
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

/** The middleware has answered. Only an exception keeps Nest from answering too. */
class AlreadyAnswered extends HttpException {}

class AlreadyAnsweredFilter {
  static {
    Catch(AlreadyAnswered)(AlreadyAnsweredFilter);
  }

  catch(): void {}
}

/**
 * Whether the middleware lets the request through. When it answers, it does not call `next`, and the response emits no
 * event if the client has gone. So `end()` is watched.
 */
function passes(middleware: Middleware, { request, reply, response }: Exchange): Promise<boolean> {
  return new Promise((resolve, reject) => {
    intercept(response, 'end', (call) => {
      resolve(false);
      return call();
    });
    middleware(request, reply ?? response, (error) => {
      if (error) return reject(error);
      // An outer interceptor has timed out during the spend, so the handler will never run.
      if (response.writableEnded) for (const open of openSpendsOf(request)) open.answered(response.statusCode);
      resolve(true);
    });
  });
}

/** Fastify's `bindToken` hook skips a route that lacks the parameter, but a decorated route must refuse the request. */
const bindOnFastify = (tokens: TokensFor<Token, unknown>, options: object) =>
  fastify.validateToken(tokens, { ...options, from: 'params' });

function tokenDecorator(where: string, factories: unknown[], tokens: unknown, options: unknown) {
  // The middleware would take a function for its handler.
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
  expectAtMost(arguments, 2, '@BindToken()', 'The method below it is the handler.');
  return tokenDecorator('BindToken', [express.bindToken, bindOnFastify], tokens, options);
}

/**
 * Lets a request with a live token pass, and spends nothing. `tokens` is the name of one of the module's purposes or of
 * any other provider, the tokens themselves, or a function of the request that returns them.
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
  expectAtMost(arguments, 2, '@ValidateToken()', 'The method below it is the handler.');
  return tokenDecorator('ValidateToken', [express.validateToken, fastify.validateToken], tokens, options);
}

/**
 * Spends a try before the handler runs, and refunds it if a pipe or the handler fails. With `confirm`, the route has to
 * take GET as well as POST.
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
  expectAtMost(arguments, 2, '@ConsumeToken()', 'The method below it is the handler.');
  return tokenDecorator('ConsumeToken', [express.consumeToken, fastify.consumeToken], tokens, options);
}

const tokenParameter = createParamDecorator((property: string, context) => {
  const token: unknown = Reflect.get(exchangeOf(context, '@CurrentToken()').request, property);
  if (token instanceof Token) return token;
  throw new TypeError(
    `@CurrentToken() found no token in request.${property}. Put @ValidateToken() or @ConsumeToken() on the route.`,
  );
});

/** The route's token. Give the `property` of `@ValidateToken()` or `@ConsumeToken()` if they have one. */
export function CurrentToken(property = 'token'): ParameterDecorator {
  return tokenParameter(property);
}
