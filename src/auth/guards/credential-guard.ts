// What the token guard and the table guard share: the request carries a token, and the guard says whose it is.

import { processWide } from '../../checks/copies.js';
import { type CredentialOptions, credentialReader } from '../../request/credentials.js';
import type { Incoming } from '../../request/incoming.js';
import type { Guard, Identity } from './guard.js';

const exposed = processWide('identities-exposed-to-caches', () => new WeakSet<Identity>());

/** Whether this identity's token came in a place that does not keep a shared cache from storing the answer. */
export const isExposedToCaches = (identity: Identity): boolean => exposed.has(identity);

export function credentialGuard<Found extends Identity>(
  type: string,
  options: CredentialOptions,
  identityFor: (token: string, request: Incoming) => Promise<Found | null>,
): Guard<Found> {
  const read = credentialReader(type, options);
  return {
    async recognize(request) {
      const credential = await read(request);
      if (typeof credential === 'string') return credential;
      const identity = await identityFor(credential.token, request);
      if (identity && !credential.isInAuthorization) exposed.add(identity);
      return identity ?? 'invalid';
    },
  };
}
