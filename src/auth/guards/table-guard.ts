import { createHash } from 'node:crypto';
import { expectAtMost, expectBoolean, expectFunction, expectOptions } from '../../checks/arguments.js';
import { randomIds } from '../../index.js';
import type { CredentialOptions } from '../../request/credentials.js';
import { type MaybeUser, type UserIdentity, type UserOptions, userIdentifier } from './app-user.js';
import { credentialGuard } from './credential-guard.js';
import type { Guard } from './guard.js';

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
