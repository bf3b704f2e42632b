// Where a request may carry an authentication token.

import { expectKey, findToken, fromBody, fromQuery, type Reader, readersOf } from './find-token.js';
import type { Incoming } from './incoming.js';

/** `'header'` is `Authorization: Bearer`, and `'basic'` is the password in `Authorization: Basic`. */
export type CredentialPlace = 'header' | 'query' | 'body' | 'basic';

export interface CredentialOptions {
  /** The token's name in the query or the body. Default: its type and `_token`, as in `api_token`. */
  key?: string | undefined;
  /** Where to look, in order. Default: all four places for an API token, and `['header']` for any other. */
  from?: CredentialPlace | readonly CredentialPlace[] | undefined;
}

export const API_KEY = 'api_token';

export const fromBearer: Reader = (request) => [/^bearer[ \t]+(.*)/i.exec(request.header('authorization') ?? '')?.[1]];

export const fromBasic: Reader = (request) => {
  const encoded = /^basic[ \t]+(.*)/i.exec(request.header('authorization') ?? '')?.[1] ?? '';
  return [/:(.*)/s.exec(Buffer.from(encoded, 'base64').toString())?.[1]];
};

// Basic comes last: it may be the password of a whole site, beside a token in the query.
const READERS = { header: fromBearer, query: fromQuery, body: fromBody, basic: fromBasic };

export function credentialReader(
  type: string,
  { key, from }: CredentialOptions,
): (request: Incoming) => Promise<string | null | undefined> {
  if (type !== 'api' && key !== undefined && from === undefined) {
    throw new TypeError(
      "Only an API token is looked for beyond the header. Say where key is, as in { from: ['body'] }.",
    );
  }
  const name = expectKey(key ?? `${type}_token`);
  const readers = readersOf(from ?? (type === 'api' ? Object.keys(READERS) : 'header'), READERS);
  return (request) => findToken(request, name, readers);
}
