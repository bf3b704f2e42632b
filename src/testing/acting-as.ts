import type { Abilities, Auth } from '../auth/index.js';
import { expectAtMost, expectOptions } from '../checks/arguments.js';
import type { Party } from '../index.js';

/**
 * Issues a real token, an access token by default, and returns the request headers that carry the token.
 *
 * @example
 * await fetch(url, { headers: await actingAs(auth, 'user:1', { abilities: ['posts:read'] }) });
 */
export async function actingAs(
  auth: Auth,
  subject: Party,
  options: { abilities?: Abilities | undefined; type?: string | undefined } = {},
): Promise<{ authorization: string }> {
  expectAtMost(arguments, 3, 'actingAs()', 'Give one object of options, as in { abilities, type }.');
  expectOptions(options, ['abilities', 'type'], 'actingAs()');
  const { abilities, type = 'access' } = options;
  if (type !== 'access' && type !== 'refresh') {
    return { authorization: `Bearer ${await auth.issue(subject, { type, abilities })}` };
  }
  // Issue a whole login, so that a test of a logout route has a login to end.
  const pair = await auth.issuePair(subject, { abilities });
  return { authorization: `Bearer ${pair[`${type}Token`]}` };
}
