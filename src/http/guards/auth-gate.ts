// The decisions on who a request is from and what it may do. Refusals follow RFC 6750.

import { allows, readAbilities } from '../../auth/abilities.js';
import { type AnyGuard, askGuards, expectGuards, type Identity, identityOf } from '../../auth/guards/guard.js';
import { expectOptions } from '../../checks/arguments.js';
import { TokenError, TokenStoreError } from '../../index.js';
import { BodyTooLargeError } from '../../request/body-too-large.js';
import type { Incoming } from '../../request/incoming.js';
import { type Answer, json, outage, problem, tooLarge } from '../answers.js';

export type AbilityRule =
  { readonly all: readonly string[]; readonly any?: never } | { readonly any: readonly string[]; readonly all?: never };

export type Admission = { readonly identity: Identity; readonly answer?: undefined } | { readonly answer: Answer };
export type AuthGate<Req> = (request: Incoming<Req>) => Promise<Admission>;

function challenge(status: number, attributes: string, body: object): Answer {
  return json(status, body, { 'www-authenticate': `Bearer realm="api"${attributes}`, 'cache-control': 'no-store' });
}

/** A request that brought no token is told of no error. */
const ABSENT = challenge(401, '', { error: 'unauthorized', message: 'This needs authentication.' });
const INVALID = challenge(401, ', error="invalid_token"', {
  error: 'invalid_token',
  message: 'The token is not valid.',
});

/** For frameworks that would make a 500 of the library's errors, such as one from `auth.rotate()` in a handler. */
export function answerToError(request: Incoming, error: unknown): Answer | null {
  if (error instanceof TokenStoreError) return outage(request, error);
  if (error instanceof BodyTooLargeError) return tooLarge(error);
  if (error instanceof TokenError) return error.status === 401 ? INVALID : problem(request, 'refused');
  return null;
}

export function authGate<Req extends object>(guards: readonly AnyGuard<Req>[]): AuthGate<Req> {
  expectGuards(guards, 'requireAuth()');
  return async (request) => {
    try {
      const found = await askGuards(request, guards);
      return typeof found === 'object' ? { identity: found } : { answer: found === 'absent' ? ABSENT : INVALID };
    } catch (error) {
      if (error instanceof BodyTooLargeError) return { answer: tooLarge(error) };
      // Never a 401, which would make a client throw away a token that is still good.
      if (error instanceof TokenStoreError) return { answer: outage(request, error) };
      throw error;
    }
  };
}

/** A scope in a header is printable ASCII without spaces, quotes or backslashes. */
const asScope = (ability: string): string => ability.replace(/[^!#-[\]-~]+/g, encodeURIComponent);

export function abilitiesGate<Req extends object>(rule: AbilityRule): AuthGate<Req> {
  expectOptions(rule, ['all', 'any'], 'requireAbilities()');
  const needed = readAbilities(rule.all ?? rule.any);
  if (needed.length === 0 || Object.keys(rule).length > 1) {
    throw new TypeError("requireAbilities() takes either { all } or { any }, with a list such as ['posts:read'].");
  }
  const needsAll = 'all' in rule;
  const attributes = `, error="insufficient_scope", scope="${needed.map(asScope).join(' ')}"`;

  return async ({ native }) => {
    const identity = identityOf(native);
    if (!identity) return { answer: ABSENT };
    const missing = needed.filter((ability) => !allows(identity.abilities, ability));
    if (needsAll ? missing.length === 0 : missing.length < needed.length) return { identity };
    const message = `This needs ${needsAll ? 'these abilities' : 'one of these abilities'}: ${missing.join(', ')}.`;
    return { answer: challenge(403, attributes, { error: 'insufficient_scope', message, missing }) };
  };
}
