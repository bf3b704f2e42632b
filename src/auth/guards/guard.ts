import { kindOf } from '../../checks/arguments.js';
import { processWide } from '../../checks/copies.js';
import { fromAny, type Incoming } from '../../request/incoming.js';
import { allows } from '../abilities.js';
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

/** A request either brought nothing for a guard, or something that it refuses. */
export type Stranger = 'absent' | 'invalid';

/** Says who a request is from. `Req` is the framework's request, for a guard that passes it to the app. */
export interface Guard<Found extends Identity = Identity, Req = unknown> {
  readonly recognize: (request: Incoming<Req>) => Promise<Found | Stranger>;
}

export type AnyGuard<Req> = Guard<Identity, Req>;

/** The second half is what gives `req` its type in `sessionGuard((req) => …)`, while `Guards` is not yet known. */
export type GuardList<Guards, Req> = Guards | AnyGuard<Req>[];

export type IdentityOf<Guards extends readonly AnyGuard<never>[]> = Exclude<
  Awaited<ReturnType<Guards[number]['recognize']>>,
  Stranger
>;

export function withAbilities(abilities: readonly string[]): Pick<Identity, 'abilities' | 'can'> {
  return { abilities, can: (ability) => allows(abilities, ability) };
}

export function expectGuards(guards: readonly unknown[], where: string): void {
  const strays = guards.filter((guard) => typeof Object(guard).recognize !== 'function');
  if (guards.length > 0 && strays.length === 0) return;
  const found = guards.length === 0 ? 'none' : kindOf(strays[0]);
  throw new TypeError(`${where} takes guards such as tokenGuard(auth), and was given ${found}.`);
}

/** Kept here, and not read from `req.auth`, which other middleware may set to anything. */
const identities = processWide('identities', () => new WeakMap<object, Identity>());

export const identityOf = (request: object): Identity | undefined => identities.get(request);

export async function askGuards<Req extends object>(
  request: Incoming<Req>,
  guards: readonly AnyGuard<Req>[],
): Promise<Identity | Stranger> {
  let stranger: Stranger = 'absent';
  for (const guard of guards) {
    const found = await guard.recognize(request);
    if (found === 'invalid') stranger = found;
    if (typeof found === 'string') continue;
    identities.set(request.native, found);
    return found;
  }
  return stranger;
}

/**
 * Who a request is from, or `null`, with no middleware. It takes Express's, Fastify's or Node's request, Hono's
 * context or a `Request`. An outage throws `TokenStoreError`.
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
  return typeof found === 'string' ? null : (found as IdentityOf<Guards>);
}
