// Nest's guards, and the filter that sends their answers and those to the library's errors.

import { STATUS_CODES } from 'node:http';
import {
  type ArgumentsHost,
  type CanActivate,
  Catch,
  createParamDecorator,
  HttpException,
  type InjectionToken,
  type Type,
} from '@nestjs/common';
import type { AnyGuard } from '../../../auth/guards/guard.js';
import { brand } from '../../../checks/copies.js';
import { TokenError, TokenStoreError } from '../../../index.js';
import { attach, fromNode } from '../../../request/incoming.js';
import type { HttpAnswer } from '../../answers.js';
import { type AbilityRule, abilitiesGate, admitted, answerToError, authGate } from '../../auth-gate.js';
import { admit, type Gate } from '../../gate.js';
import { setDefaults } from '../../node-response.js';
import { exchangeOf, injecting, type NestRequest, send } from './platform.js';

/** A guard's answer. To any other filter it is an ordinary `HttpException`. */
class AnswerException extends HttpException {
  static {
    brand(AnswerException, 'AnswerException');
  }

  readonly answer: HttpAnswer;

  constructor(answer: HttpAnswer) {
    const { status, headers, body } = answer;
    super(body && headers['content-type']?.includes('json') ? JSON.parse(body) : STATUS_CODES[status], status);
    this.answer = answer;
  }
}

/**
 * Answers a `TokenError` with 404 or 401, and a `TokenStoreError` with 503. `TokenActionModule` installs it.
 *
 * @example
 * app.useGlobalFilters(new CatchEverythingFilter(), new TokenErrorFilter());
 */
export class TokenErrorFilter {
  static {
    Catch(TokenError, TokenStoreError, AnswerException)(TokenErrorFilter);
  }

  catch(error: unknown, host: ArgumentsHost): void {
    // GraphQL and the other transports have no status, and report errors in their own way.
    if (host.getType() !== 'http') throw error;
    const exchange = exchangeOf(host, 'TokenErrorFilter');
    const answer = error instanceof AnswerException ? error.answer : answerToError(fromNode(exchange.request), error);
    if (!answer) throw error;
    send(exchange, answer);
  }
}

class GateGuard implements CanActivate {
  readonly #gate: Gate<NestRequest>;

  constructor(gate: Gate<NestRequest>) {
    this.#gate = gate;
  }

  async canActivate(context: ArgumentsHost): Promise<boolean> {
    const { request, response } = exchangeOf(context, `${this.#gate.name}()`);
    return admit<NestRequest, boolean>(this.#gate, fromNode(request), {
      addDefaults: (headers) => setDefaults(response, headers),
      send(answer) {
        // A filter of the app's may write the body, and the challenge has to go with it.
        for (const [name, value] of Object.entries(answer.headers)) {
          if (!name.startsWith('content-')) response.setHeader(name, value);
        }
        throw new AnswerException(answer);
      },
      refuse: (_ask, otherwise) => otherwise(),
      pass({ property, found }) {
        attach(request, property, found);
        return true;
      },
    });
  }
}

class AuthGuard extends GateGuard {
  constructor(guards: unknown[]) {
    super(authGate(guards as AnyGuard<NestRequest>[]));
  }
}

/**
 * A Nest guard that sets `request.auth` from the first of these guards that knows the request, or answers 401.
 * Each is a guard such as `tokenGuard(auth)`, or the name of a provider of one.
 *
 * @example
 * @UseGuards(requireAuth('api-guard'))
 */
export function requireAuth(...guards: (AnyGuard<never> | InjectionToken)[]): Type<CanActivate> {
  return injecting('requireAuth', guards, AuthGuard);
}

/**
 * A Nest guard that answers 403 unless the request has all of some abilities, or any. It goes after `requireAuth()`.
 *
 * @example
 * @UseGuards(requireAuth('api-guard'), requireAbilities({ all: ['posts:write'] }))
 */
export function requireAbilities(rule: AbilityRule): CanActivate {
  return new GateGuard(abilitiesGate(rule, arguments));
}

const identityParameter = createParamDecorator((_: undefined, context) => {
  const identity = admitted.get(exchangeOf(context, '@CurrentAuth()').request);
  if (identity) return identity;
  throw new TypeError('@CurrentAuth() found no identity. Put @UseGuards(requireAuth(…)) on the route.');
});

/**
 * The identity that `requireAuth()` found.
 *
 * @example
 * me(@CurrentAuth() who: Identity) {}
 */
export function CurrentAuth(): ParameterDecorator {
  return identityParameter();
}
