// Shared by the token guard and the table guard: reads a token from the request and resolves the token to an identity.

import { processWide } from '../../checks/copies.js';
import { type CredentialOptions, credentialReader } from '../../request/credentials.js';
import type { Incoming } from '../../request/incoming.js';
import type { Guard, Identity } from './guard.js';

const exposed = processWide('identities-exposed-to-caches', () => new WeakSet<Identity>());

/** True if the token was not in `Authorization`, the only place that stops a shared cache from storing the response. */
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
