import {
  type ArgumentsHost,
  type CanActivate,
  createParamDecorator,
  type InjectionToken,
  type Type,
} from '@nestjs/common';
import type { AnyGuard } from '../../../auth/guards/guard.js';
import { attach, fromNode } from '../../../request/incoming.js';
import { type AbilityRule, type AuthGate, abilitiesGate, admitted, authGate } from '../../guards/auth-gate.js';
import { setDefaults } from '../../node/response.js';
import { AnswerException } from './filter.js';
import { injecting } from './injection.js';
import { exchangeOf, type NestRequest } from './platform.js';

class GateGuard implements CanActivate {
  readonly #where: string;
  readonly #gate: AuthGate<NestRequest>;

  constructor(where: string, gate: AuthGate<NestRequest>) {
    this.#where = where;
    this.#gate = gate;
  }

  async canActivate(context: ArgumentsHost): Promise<boolean> {
    const { request, response } = exchangeOf(context, this.#where);
    const admission = await this.#gate(fromNode(request));
    if (!admission.answer) {
      setDefaults(response, admission.defaults);
      attach(request, 'auth', admission.identity);
      return true;
    }
    // A filter of the app's may write the body, and the challenge has to go with it.
    for (const [name, value] of Object.entries(admission.answer.headers)) {
      if (!name.startsWith('content-')) response.setHeader(name, value);
    }
    throw new AnswerException(admission.answer);
  }
}

class AuthGuard extends GateGuard {
  constructor(guards: unknown[]) {
    super('requireAuth()', authGate(guards as AnyGuard<NestRequest>[]));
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
export function requireAbilities(rule: AbilityRule, ...none: never[]): CanActivate {
  return new GateGuard('requireAbilities()', abilitiesGate(rule, ...none));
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
