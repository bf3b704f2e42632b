import { kindOf } from '../../checks/arguments.js';
import { BodyTooLargeError } from '../../request/body-too-large.js';
import type { Stranger } from '../../request/credentials.js';
import { fromAny, type Incoming } from '../../request/incoming.js';
import { allows, expectOneAbility } from '../abilities.js';
import type { AuthToken } from '../auth-token.js';

/** The authenticated sender of a request. */
export interface Identity {
  /** The kind of guard that recognized the request. */
  readonly guard: 'token' | 'table' | 'session';
  /** The token's subject, or the result of the guard's `subject` option. */
  readonly subject?: string | undefined;
  /** The user that the app found, or the token's subject as a loaded model. */
  readonly user?: unknown;
  /** The token, if a token guard recognized the request. */
  readonly token?: AuthToken | undefined;
  /** What the sender may do. `'*'` allows everything. */
  readonly abilities: readonly string[];
  /** Returns whether the sender has this ability, or `'*'`. */
  can(ability: string): boolean;
}

/** Identifies the sender of a request. `Req` is the framework's request type, for guards that call the app's code. */
export interface Guard<Found extends Identity = Identity, Req = unknown> {
  readonly recognize: (request: Incoming<Req>) => Promise<Found | Stranger>;
}

export type AnyGuard<Req> = Guard<Identity, Req>;

/** `AnyGuard<Req>[]` lets TypeScript type `req` in `sessionGuard((req) => …)` before `Guards` is inferred. */
export type GuardList<Guards, Req> = Guards | AnyGuard<Req>[];

export type IdentityOf<Guards extends readonly AnyGuard<never>[]> = Exclude<
  Awaited<ReturnType<Guards[number]['recognize']>>,
  Stranger
>;

export function withAbilities(abilities: readonly string[]): Pick<Identity, 'abilities' | 'can'> {
  return {
    abilities,
    can(ability) {
      expectOneAbility(arguments);
      return allows(abilities, ability);
    },
  };
}

export function expectGuards(guards: readonly unknown[], where: string): void {
  const nonGuards = guards.filter((guard) => typeof Object(guard).recognize !== 'function');
  if (guards.length > 0 && nonGuards.length === 0) return;
  const found = guards.length === 0 ? 'none' : kindOf(nonGuards[0]);
  throw new TypeError(`${where} takes guards such as tokenGuard(auth), and was given ${found}.`);
}

/**
 * Tries the guards in order. An oversized body is an error only if no guard succeeds, since an upload may have a
 * session.
 */
export async function askGuards<Req extends object>(
  request: Incoming<Req>,
  guards: readonly AnyGuard<Req>[],
): Promise<Identity | Stranger | BodyTooLargeError> {
  let refusal: Stranger | BodyTooLargeError = 'absent';
  for (const guard of guards) {
    try {
      const found = await guard.recognize(request);
      if (typeof found !== 'string') return found;
      if (refusal === 'absent') refusal = found;
    } catch (error) {
      if (!(error instanceof BodyTooLargeError)) throw error;
      refusal = error;
    }
  }
  return refusal;
}

/**
 * Returns the identity of a request's sender, or `null`, without middleware. Accepts an Express, Fastify or Node
 * request, a Hono context or a `Request`. Does not change the identity that `requireAbilities()` checks.
 *
 * @throws `TokenStoreError` if the store is unavailable.
 *
 * @example
 * const who = await identify(req, tokenGuard(auth));
 */
export async function identify<Req extends object, Guards extends AnyGuard<Req>[]>(
  request: Req,
  ...guards: GuardList<Guards, Req>
): Promise<IdentityOf<Guards> | null> {
  expectGuards(guards, 'identify()');
  const found = await askGuards(fromAny(request), guards);
  return typeof found === 'string' || found instanceof BodyTooLargeError ? null : (found as IdentityOf<Guards>);
}
