import { kindOf } from '../../checks/arguments.js';
import { BodyTooLargeError } from '../../request/body-too-large.js';
import type { Stranger } from '../../request/credentials.js';
import { fromAny, type Incoming } from '../../request/incoming.js';
import { allows, expectOneAbility } from '../abilities.js';
import type { AuthToken } from '../auth-token.js';

/** Who a request is from. */
export interface Identity {
  /** The kind of guard that knew the request. */
  readonly guard: 'token' | 'table' | 'session';
  readonly subject?: string | undefined;
  readonly user?: unknown;
  readonly token?: AuthToken | undefined;
  readonly abilities: readonly string[];
  can(ability: string): boolean;
}

/** Says who a request is from. `Req` is the framework's request, for a guard that passes it to the app. */
export interface Guard<Found extends Identity = Identity, Req = unknown> {
  readonly recognize: (request: Incoming<Req>) => Promise<Found | Stranger>;
}

export type AnyGuard<Req> = Guard<Identity, Req>;

/** `AnyGuard<Req>[]` lets TypeScript type `req` in `sessionGuard((req) => …)` before it has inferred `Guards`. */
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
  const strays = guards.filter((guard) => typeof Object(guard).recognize !== 'function');
  if (guards.length > 0 && strays.length === 0) return;
  const found = guards.length === 0 ? 'none' : kindOf(strays[0]);
  throw new TypeError(`${where} takes guards such as tokenGuard(auth), and was given ${found}.`);
}

/** A body that is too long to search counts only if no guard knows the request: an upload may come with a session. */
export async function askGuards<Req extends object>(
  request: Incoming<Req>,
  guards: readonly AnyGuard<Req>[],
): Promise<Identity | Stranger | BodyTooLargeError> {
  let stranger: Stranger | BodyTooLargeError = 'absent';
  for (const guard of guards) {
    try {
      const found = await guard.recognize(request);
      if (typeof found !== 'string') return found;
      if (stranger === 'absent') stranger = found;
    } catch (error) {
      if (!(error instanceof BodyTooLargeError)) throw error;
      stranger = error;
    }
  }
  return stranger;
}

/**
 * Who a request is from, or `null`, with no middleware. It takes Express's, Fastify's or Node's request, Hono's
 * context or a `Request`. An outage throws `TokenStoreError`. It does not change whom `requireAbilities()` checks.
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
