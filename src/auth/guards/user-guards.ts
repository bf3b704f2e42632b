// The guards for which the app's own code finds the user: in its session, or by a token in a column of its own.

import { createHash } from 'node:crypto';
import { expectAtMost, expectBoolean, expectFunction, expectName, expectOptions } from '../../checks/arguments.js';
import { randomIds } from '../../index.js';
import type { CredentialOptions } from '../../request/credentials.js';
import { type Abilities, readAbilities } from '../abilities.js';
import { credentialGuard } from './credential-guard.js';
import { type Guard, type Identity, withAbilities } from './guard.js';

export type MaybeUser<User> = User | null | undefined | false | PromiseLike<User | null | undefined | false>;

export interface UserOptions<User> {
  /** None by default. */
  abilities?: Abilities | ((user: User) => Abilities | undefined | PromiseLike<Abilities | undefined>) | undefined;
  /** Names the user as a token's subject would, such as `'user:1'`, so that a handler can treat both alike. */
  subject?: ((user: User) => string | number | bigint) | undefined;
}

export interface UserIdentity<Kind extends 'table' | 'session', User> extends Identity {
  readonly guard: Kind;
  readonly user: User;
  readonly token?: undefined;
}

/** Fields by which drivers and API clients wrap their rows: Supabase, D1, Firestore, DynamoDB, MongoDB and others. */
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

function holdsOnlyNulls(found: object): boolean {
  const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(found));
  return isPlain && Object.values(found).every((value) => value === null || value === undefined);
}

/**
 * A query that found nobody still returns something truthy, which must not pass for a user. This describes such a
 * result, and gives `null` for a user. `emptyToo` counts `{}`, as from Redis's HGETALL.
 */
function envelopeIn(found: unknown, emptyToo: boolean): string | null {
  if (typeof found !== 'object' || found === null) return null;
  const { rows, exists, id, _id } = found as Record<string, unknown>;
  if (Array.isArray(found) || Array.isArray(rows)) return 'a list of rows. Return the first row';
  if (exists === false) return 'a document that does not exist. Return its data';
  // A user's own columns may have any names.
  if ((id ?? _id ?? null) !== null) return null;

  const fields = WRAPPER_FIELDS.find((names) => names.every((name) => name in found));
  if (fields) return `a query's whole result, { ${fields.join(', ')} }. Return the user in it`;
  const isJudged = emptyToo || Object.keys(found).length > 0;
  return isJudged && holdsOnlyNulls(found) ? 'an object that holds nothing. Return null for nobody' : null;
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
    const envelope = envelopeIn(user, guard === 'table');
    if (envelope) throw new TypeError(`${guard}Guard() needs one user or null, and got ${envelope}.`);
    return {
      guard,
      ...(subject && { subject: expectName(subject(user), 'The subject') }),
      user,
      ...withAbilities(typeof abilities === 'function' ? readAbilities(await abilities(user)) : fixed),
    };
  };
}

/**
 * Knows the users of the app's own login, so that one route can take a session or a token.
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
  /** The user whose column holds this value, or nothing. It is only ever given text, of 1 to 256 characters. */
  find: (value: string) => MaybeUser<User>;
  /** The column holds the token's SHA-256 in hex, and `find` is given that. */
  hash?: boolean | undefined;
}

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

/** As long as Laravel's, so that it fits the same column. */
const newPlainToken = randomIds({ length: 60 });

/**
 * Knows the API tokens in a column of the app's own, such as Laravel's `api_token`.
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

  // MySQL ignores trailing spaces when it compares, so a blank token would find a row whose column is empty.
  return credentialGuard('api', options, async (presented) =>
    presented.trim() ? identityOf(find(hash ? sha256(presented) : presented)) : null,
  );
}

/**
 * A new token for a `tableGuard` column: show `plain` once, and store `hashed`.
 *
 * @example
 * const { plain, hashed } = newApiToken();
 */
export function newApiToken(): { plain: string; hashed: string } {
  // `Array.from({ length }, newApiToken)` passes `undefined` and an index.
  if (arguments[0] !== undefined) expectAtMost(arguments, 0, 'newApiToken()', 'Its token always has 60 characters.');
  const plain = newPlainToken();
  return { plain, hashed: sha256(plain) };
}
