// The Nest guards, and the exception filter that sends the response for a guard's refusal or a library error.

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

/** Carries a guard's response to `TokenErrorFilter`. Other filters see an ordinary `HttpException`. */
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
 * Responds to a `TokenError` with a 4xx, and to a `TokenStoreError` with 503. `TokenActionModule` installs this filter.
 *
 * @example
 * app.useGlobalFilters(new CatchEverythingFilter(), new TokenErrorFilter());
 */
export class TokenErrorFilter {
  static {
    Catch(TokenError, TokenStoreError, AnswerException)(TokenErrorFilter);
  }

  catch(error: unknown, host: ArgumentsHost): void {
    // GraphQL and other transports have no HTTP status, and have their own error handling.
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
        // Set the headers now, so that `WWW-Authenticate` is sent even if one of the app's filters writes the body.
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
 * A Nest guard that sets `request.auth` from the first of `guards` that recognises the request, or responds 401. Each
 * argument is a guard such as `tokenGuard(auth)`, or the injection token of a guard.
 *
 * @example
 * @UseGuards(requireAuth('api-guard'))
 */
export function requireAuth(...guards: (AnyGuard<never> | InjectionToken)[]): Type<CanActivate> {
  return injecting('requireAuth', guards, AuthGuard);
}

/**
 * A Nest guard that responds 403 unless the identity has `all`, or `any`, of the listed abilities. Place this after
 * `requireAuth()`.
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
 * Injects the identity that `requireAuth()` found.
 *
 * @example
 * me(@CurrentAuth() who: Identity) {}
 */
export function CurrentAuth(): ParameterDecorator {
  return identityParameter();
}
