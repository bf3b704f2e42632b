// The gates behind `requireAuth()` and `requireAbilities()`. Refusals follow RFC 6750.

import { allows, readAbilities } from '../auth/abilities.js';
import { isExposedToCaches } from '../auth/guards/credential-guard.js';
import { type AnyGuard, askGuards, expectGuards, type Identity } from '../auth/guards/guard.js';
import { expectAtMost, expectOptions } from '../checks/arguments.js';
import { processWide } from '../checks/copies.js';
import { TokenError, TokenStoreError } from '../index.js';
import { BodyTooLargeError } from '../request/body-too-large.js';
import type { Incoming } from '../request/incoming.js';
import { type HeaderMap, type HttpAnswer, json, outage, refusal, tooLarge, withRetryAfter } from './answers.js';
import { type Admission, answering, type Gate } from './gate.js';

export type AbilityRule =
  { readonly all: readonly string[]; readonly any?: never } | { readonly any: readonly string[]; readonly all?: never };

function challenge(status: number, attributes: string, body: object): HttpAnswer {
  return json(status, body, { 'www-authenticate': `Bearer realm="api"${attributes}`, 'cache-control': 'no-store' });
}

const REFUSALS = {
  // RFC 6750 omits the `error` attribute when the request has no token.
  absent: challenge(401, '', { error: 'unauthorized', message: 'This needs authentication.' }),
  invalid: challenge(401, ', error="invalid_token"', { error: 'invalid_token', message: 'The token is not valid.' }),
  repeated: challenge(400, ', error="invalid_request"', {
    error: 'invalid_request',
    message: 'The token was sent more than once.',
  }),
};

const PRIVATE: HeaderMap = { 'cache-control': 'private' };

/** The identities that `requireAuth()` accepted. `req.auth` cannot be trusted, because other middleware may set it. */
export const admitted = processWide('identities', () => new WeakMap<object, Identity>());

/** Always JSON, because the HTML version of the 503 talks about a link. */
function unavailable(error: TokenStoreError): HttpAnswer {
  const answer = outage({ header: () => undefined }, error);
  return { ...answer, headers: { ...answer.headers, 'cache-control': 'no-store' } };
}

/**
 * Converts a library error thrown in a handler, as by `auth.rotate()`, for frameworks that would otherwise respond 500.
 */
export function answerToError(request: Incoming, error: unknown): HttpAnswer | null {
  if (error instanceof TokenStoreError) {
    return admitted.has(request.native as object) ? unavailable(error) : outage(request, error);
  }
  if (error instanceof BodyTooLargeError) return tooLarge(error);
  if (!(error instanceof TokenError)) return null;
  return error.status === 401 ? REFUSALS.invalid : withRetryAfter(refusal(request, error.reason), error);
}

export function authGate<Req extends object>(guards: readonly AnyGuard<Req>[]): Gate<Req> {
  expectGuards(guards, 'requireAuth()');

  async function decide(request: Incoming<Req>): Promise<Admission> {
    try {
      const found = await askGuards(request, guards);
      if (typeof found === 'string') return answering(REFUSALS[found]);
      if (found instanceof BodyTooLargeError) return answering(tooLarge(found));
      admitted.set(request.native, found);
      return { kind: 'pass', property: 'auth', found, defaults: isExposedToCaches(found) ? PRIVATE : undefined };
    } catch (error) {
      // Not a 401, which would make the client discard a valid token.
      if (error instanceof TokenStoreError) return answering(unavailable(error));
      throw error;
    }
  }
  return { name: 'requireAuth', decide };
}

/** A scope in a header is printable ASCII without spaces, quotes or backslashes. */
const asScope = (ability: string): string => ability.replace(/[^!#-[\]-~]+/g, encodeURIComponent);

/** `args` are the arguments of `requireAbilities()`. `count` is 2 in adapters that take a handler after the rule. */
export function abilitiesGate<Req extends object>(rule: AbilityRule, args: IArguments, count = 1): Gate<Req> {
  expectAtMost(
    args,
    count,
    'requireAbilities()',
    'Pass one rule, and put the handler after the rule. For two rules, call it twice.',
  );
  expectOptions(rule, ['all', 'any'], 'requireAbilities()');
  const needed = readAbilities(rule.all ?? rule.any);
  if (needed.length === 0 || Object.keys(rule).length > 1) {
    throw new TypeError("requireAbilities() takes either { all } or { any }, with a list such as ['posts:read'].");
  }
  const needsAll = 'all' in rule;
  const attributes = `, error="insufficient_scope", scope="${needed.map(asScope).join(' ')}"`;

  async function decide({ native }: Incoming<Req>): Promise<Admission> {
    const identity = admitted.get(native);
    if (!identity) return answering(REFUSALS.absent);
    const missing = needed.filter((ability) => !allows(identity.abilities, ability));
    if (needsAll ? missing.length === 0 : missing.length < needed.length)
      return { kind: 'pass', property: 'auth', found: identity };
    const message = `This needs ${needsAll ? 'these abilities' : 'one of these abilities'}: ${missing.join(', ')}.`;
    return answering(challenge(403, attributes, { error: 'insufficient_scope', message, missing }));
  }
  return { name: 'requireAbilities', decide };
}
