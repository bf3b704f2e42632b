import type { Token } from '../index.js';
import type { Context } from './command.js';
import { Misuse } from './flags.js';

/** Returns the limit that `--within` names, if any. The limit may be hashed or typed even if the new tokens are not. */
export async function findLimit({ connection, flags }: Context): Promise<Token | undefined> {
  const { within: id, 'within-purpose': named } = flags;
  if (!id) {
    if (named || flags['within-by']) throw new Misuse('--within-purpose and --within-by need --within.');
    return undefined;
  }
  for (const purpose of new Set(named ? [named] : [flags.purpose, undefined])) {
    for (const idFlags of [{}, { hash: true }, { typed: true }, { hash: true, typed: true }] as const) {
      const { token } = await connection.open({ purpose, ...idFlags }).check(id);
      if (!token) continue;
      if (token.revokedAt || (token.expiresAt && token.expiresAt.getTime() <= Date.now())) {
        throw new Misuse('The limit in --within is revoked or expired, so the new tokens would never be granted.');
      }
      return token;
    }
  }
  throw new Misuse(`The limit in --within is not in ${connection.store}. Check its id, and --within-purpose.`);
}
