// Guards in which the app's code finds the user, either in a session or by a token in a database column.

import { createHash } from 'node:crypto';
import { expectAtMost, expectBoolean, expectFunction, expectName, expectOptions } from '../../checks/arguments.js';
import { randomIds } from '../../index.js';
import type { CredentialOptions } from '../../request/credentials.js';
import { type Abilities, readAbilities } from '../abilities.js';
import { credentialGuard } from './credential-guard.js';
import { type Guard, type Identity, withAbilities } from './guard.js';

export type MaybeUser<User> = User | null | undefined | false | PromiseLike<User | null | undefined | false>;

export interface UserOptions<User> {
  /** What the user may do: a list, `'*'`, or a function of the user. Default: nothing. */
  abilities?: Abilities | ((user: User) => Abilities | undefined | PromiseLike<Abilities | undefined>) | undefined;
  /** Returns the user's subject, such as `'user:1'`, so that a handler can treat sessions and tokens alike. */
  subject?: ((user: User) => string | number | bigint) | undefined;
}

export interface UserIdentity<Kind extends 'table' | 'session', User> extends Identity {
  readonly guard: Kind;
  readonly user: User;
  readonly token?: undefined;
}

/** Fields that identify the result wrappers of Supabase, D1, Firestore, DynamoDB, MongoDB and other clients. */
const WRAPPER_FIELDS = [
  ['data', 'error'],
  ['data', 'status', 'headers'],
  ['results', 'meta'],
  ['docs', 'empty'],
  ['$metadata'],
  ['value', 'ok'],
  ['recordset'],
  ['hits', 'took'],
  ['toArray', 'next'],
  ['bodyUsed'],
];

function hasOnlyNulls(found: object): boolean {
  const isObjectLiteral = [Object.prototype, null].includes(Object.getPrototypeOf(found));
  return isObjectLiteral && Object.values(found).every((value) => value === null || value === undefined);
}

/**
 * A query result is truthy even when no row matched, and must not be accepted as a user. Returns a description of such
 * a wrapper, or `null` for a real user. With `rejectsEmpty`, `{}` is a wrapper too, as returned by Redis's HGETALL.
 */
function describeWrapper(found: unknown, rejectsEmpty: boolean): string | null {
  if (typeof found !== 'object' || found === null) return null;
  const { rows, exists, id, _id } = found as Record<string, unknown>;
  if (Array.isArray(found) || Array.isArray(rows)) return 'a list of rows. Return the first row';
  if (exists === false) return 'a document that does not exist. Return its data';
  // An object with an id is a user, even if some columns are named like a wrapper's fields.
  if ((id ?? _id ?? null) !== null) return null;

  const fields = WRAPPER_FIELDS.find((names) => names.every((name) => name in found));
  if (fields) return `a query's whole result, { ${fields.join(', ')} }. Return the user in it`;
  const mayBeWrapper = rejectsEmpty || Object.keys(found).length > 0;
  return mayBeWrapper && hasOnlyNulls(found) ? 'an object with no values. Return null if there is no user' : null;
}

function userIdentifier<Kind extends 'table' | 'session', User>(
  guard: Kind,
  { abilities, subject }: UserOptions<User>,
): (found: MaybeUser<User>) => Promise<UserIdentity<Kind, User> | null> {
  const fixed = typeof abilities === 'function' ? [] : readAbilities(abilities);
  if (subject !== undefined) expectFunction(subject, 'subject');

  return async (found) => {
    const user = await found;
    if (!user) return null;
    const wrapper = describeWrapper(user, guard === 'table');
    if (wrapper) throw new TypeError(`${guard}Guard() needs one user or null, and got ${wrapper}.`);
    return {
      guard,
      ...(subject && { subject: expectName(subject(user), 'The subject') }),
      user,
      ...withAbilities(typeof abilities === 'function' ? readAbilities(await abilities(user)) : fixed),
    };
  };
}

/**
 * Creates a guard for the app's own sessions, so that one route can accept a session or a token.
 *
 * @example
 * app.get('/me', requireAuth(sessionGuard((req) => req.session.user), tokenGuard(auth)), showProfile);
 */
export function sessionGuard<User, Req = unknown>(
  userOf: (request: Req) => MaybeUser<User>,
  options: UserOptions<NoInfer<User>> = {},
): Guard<UserIdentity<'session', NoInfer<User>>, Req> {
  expectFunction(userOf, "sessionGuard()'s first argument");
  expectAtMost(arguments, 2, 'sessionGuard()', 'Give one object of options.');
  expectOptions(options, ['abilities', 'subject'], 'sessionGuard()');
  const identityOf = userIdentifier<'session', User>('session', options);
  return { recognize: async ({ native }) => (await identityOf(userOf(native))) ?? 'absent' };
}

export interface TableGuardOptions<User> extends CredentialOptions, UserOptions<NoInfer<User>> {
  /** Returns the user whose column equals `value`, or nothing. `value` is always a string of 1 to 256 characters. */
  find: (value: string) => MaybeUser<User>;
  /** Set this if the column stores the token's SHA-256 in hex. `find` then receives the digest. */
  hash?: boolean | undefined;
}

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

/** The same length as Laravel's tokens, to fit the same column. */
const newColumnToken = randomIds({ length: 60 });

/**
 * Creates a guard for API tokens stored in the app's own database column, such as Laravel's `api_token`.
 *
 * @example
 * const legacy = tableGuard({ hash: true, find: (digest) => users.findOne({ api_token: digest }) });
 */
export function tableGuard<User>(options: TableGuardOptions<User>): Guard<UserIdentity<'table', NoInfer<User>>> {
  expectAtMost(arguments, 1, 'tableGuard()', 'Give one object of options, as in { find, hash: true }.');
  expectOptions(options, ['find', 'hash', 'key', 'from', 'abilities', 'subject'], 'tableGuard()');
  const find = expectFunction(options.find, 'find');
  const hash = expectBoolean(options.hash ?? false, 'hash');
  const identityOf = userIdentifier<'table', User>('table', options);

  // MySQL ignores trailing spaces in comparisons, so a blank token would match a row with an empty column.
  return credentialGuard('api', options, async (presented) =>
    presented.trim() ? identityOf(find(hash ? sha256(presented) : presented)) : null,
  );
}

/**
 * Generates a token for a `tableGuard` column. Show `plain` to the user once, and store `hashed`.
 *
 * @example
 * const { plain, hashed } = newApiToken();
 */
export function newApiToken(): { plain: string; hashed: string } {
  // `Array.from({ length }, newApiToken)` passes `undefined` and an index.
  if (arguments[0] !== undefined) expectAtMost(arguments, 0, 'newApiToken()', 'The token always has 60 characters.');
  const token = newColumnToken();
  return { plain: token, hashed: sha256(token) };
}
