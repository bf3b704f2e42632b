// Finds an authentication token in a request.

import { expectKey, findToken, fromBody, fromQuery, type Reader, readersOf } from './find-token.js';
import { type Incoming, unescaped } from './incoming.js';

/** `'header'` is `Authorization: Bearer`, and `'basic'` is the password in `Authorization: Basic`. */
export type CredentialPlace = 'header' | 'query' | 'body' | 'basic' | 'cookie';

export interface CredentialOptions {
  /**
   * The token's name in the query, the body or the cookies. Default: the token's type and `_token`, as in `api_token`.
   * If `key` is set, `'header'` also reads the header with this name, such as `'x-api-key'`.
   */
  key?: string | undefined;
  /** Where to look, in order. Default: everywhere except cookies for an API token, and `['header']` for other types. */
  from?: CredentialPlace | readonly CredentialPlace[] | undefined;
}

export interface Credential {
  readonly token: string;
  /**
   * Whether the token came in `Authorization`, the only location that stops a shared cache from storing the response.
   */
  readonly isInAuthorization: boolean;
}

/** Why a guard found no identity: the request has no token, an invalid token, or a repeated token parameter. */
export type Stranger = 'absent' | 'invalid' | 'repeated';

export const API_KEY = 'api_token';

export const fromBearer: Reader = (request) => [/^bearer[ \t]+(.*)/i.exec(request.header('authorization') ?? '')?.[1]];

export const fromBasic: Reader = (request) => {
  const encoded = /^basic[ \t]+(.*)/i.exec(request.header('authorization') ?? '')?.[1] ?? '';
  return [/:(.*)/s.exec(Buffer.from(encoded, 'base64').toString())?.[1]];
};

const fromNamedHeader: Reader = (request, key) => [request.header(key.toLowerCase())];

/** The named header is read first, because a Bearer token in the same request may be for another guard or a gateway. */
export function headerReaders(key: string | undefined): Reader[] {
  return key === undefined || /^authorization$/i.test(key) ? [fromBearer] : [fromNamedHeader, fromBearer];
}

const cookieValue = (written: string): string => unescaped(written.trim().replace(/^"(.*)"$/, '$1'));

/**
 * Returns every distinct value, so that a repeated cookie is refused: a sibling subdomain may have set one of the
 * values.
 */
const fromCookie: Reader = (request, key) => {
  const values = new Set<string>();
  for (const cookie of (request.header('cookie') ?? '').split(';')) {
    // Strip only spaces and tabs. With `trim()`, a name that starts with other whitespace could imitate a __Host-
    // cookie.
    const pair = cookie.replace(/^[ \t]+/, '');
    if (pair.startsWith(`${key}=`)) values.add(cookieValue(pair.slice(key.length + 1)));
  }
  return [...values];
};

const READERS = { header: fromBearer, query: fromQuery, body: fromBody, basic: fromBasic, cookie: fromCookie };

// Basic is read last, because the header may contain a site-wide password while the token is in the query.
const API_PLACES = ['header', 'query', 'body', 'basic'];

function readersFor(type: string, { key, from }: CredentialOptions): Reader[] {
  if (type !== 'api' && key !== undefined && from === undefined) {
    throw new TypeError(
      "By default, this type of token is read only from the header. With key, also pass from, as in { from: ['body'] }.",
    );
  }
  const readers = readersOf(from ?? (type === 'api' ? API_PLACES : 'header'), READERS);
  if (key !== undefined && readers.every((read) => read === fromBasic)) {
    throw new TypeError("A Basic password has no name, so key has no effect with from: ['basic']. Remove key.");
  }
  return readers.flatMap((read) => (read === fromBearer ? headerReaders(key) : read));
}

export function credentialReader(
  type: string,
  options: CredentialOptions,
): (request: Incoming) => Promise<Credential | Stranger> {
  const name = expectKey(options.key ?? `${type}_token`);
  const readers = readersFor(type, options);

  return async (request) => {
    let place: Reader | undefined;
    let values: unknown[] = [];
    const noting = (read: Reader) => async () => {
      place = read;
      values = await read(request, name);
      return values;
    };
    const token = await findToken(request, name, readers.map(noting));
    if (token === undefined) return 'absent';
    if (token !== null) return { token, isInAuthorization: place === fromBearer || place === fromBasic };
    // A framework's body parser turns a repeated field into one array.
    return place !== fromCookie && values.flat().length > 1 ? 'repeated' : 'invalid';
  };
}
