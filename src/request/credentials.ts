// Where a request may carry an authentication token.

import { expectKey, findToken, fromBody, fromQuery, type Reader, readersOf } from './find-token.js';
import { type Incoming, unescaped } from './incoming.js';

/** `'header'` is `Authorization: Bearer`, and `'basic'` is the password in `Authorization: Basic`. */
export type CredentialPlace = 'header' | 'query' | 'body' | 'basic' | 'cookie';

export interface CredentialOptions {
  /**
   * The token's name in the query, the body or the cookies. Default: its type and `_token`, as in `api_token`.
   * Where it is given, `'header'` also reads the header of that name, such as `'x-api-key'`.
   */
  key?: string | undefined;
  /** Where to look, in order. Default: everywhere but in cookies for an API token, and `['header']` for any other. */
  from?: CredentialPlace | readonly CredentialPlace[] | undefined;
}

export interface Credential {
  readonly token: string;
  /** Whether it came in `Authorization`, the one place that keeps a shared cache from storing the answer. */
  readonly isInAuthorization: boolean;
}

/** A request brought nothing for a guard, something that it refuses, or the token's parameter more than once. */
export type Stranger = 'absent' | 'invalid' | 'repeated';

export const API_KEY = 'api_token';

export const fromBearer: Reader = (request) => [/^bearer[ \t]+(.*)/i.exec(request.header('authorization') ?? '')?.[1]];

export const fromBasic: Reader = (request) => {
  const encoded = /^basic[ \t]+(.*)/i.exec(request.header('authorization') ?? '')?.[1] ?? '';
  return [/:(.*)/s.exec(Buffer.from(encoded, 'base64').toString())?.[1]];
};

const fromNamedHeader: Reader = (request, key) => [request.header(key.toLowerCase())];

/** The named header comes first: a Bearer token beside it may be meant for another guard, or for a gateway. */
export function headerReaders(key: string | undefined): Reader[] {
  return key === undefined || /^authorization$/i.test(key) ? [fromBearer] : [fromNamedHeader, fromBearer];
}

const cookieValue = (written: string): string => unescaped(written.trim().replace(/^"(.*)"$/, '$1'));

/** Two values under one name are no token: a sibling subdomain may have planted one of them. */
const fromCookie: Reader = (request, key) => {
  const values = new Set<string>();
  for (const cookie of (request.header('cookie') ?? '').split(';')) {
    // Only the separator's own spaces go: a name led by any other would pass for one with a __Host- prefix.
    const pair = cookie.replace(/^[ \t]+/, '');
    if (pair.startsWith(`${key}=`)) values.add(cookieValue(pair.slice(key.length + 1)));
  }
  return [...values];
};

const READERS = { header: fromBearer, query: fromQuery, body: fromBody, basic: fromBasic, cookie: fromCookie };

// Basic comes last: it may be the password of a whole site, beside a token in the query.
const API_PLACES = ['header', 'query', 'body', 'basic'];

function readersFor(type: string, { key, from }: CredentialOptions): Reader[] {
  if (type !== 'api' && key !== undefined && from === undefined) {
    throw new TypeError(
      "Only an API token is looked for beyond the header. Say where key is, as in { from: ['body'] }.",
    );
  }
  const readers = readersOf(from ?? (type === 'api' ? API_PLACES : 'header'), READERS);
  if (key !== undefined && readers.every((read) => read === fromBasic)) {
    throw new TypeError("A Basic password has no name, so key does nothing with from: ['basic']. Leave it out.");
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
    // A framework's parser makes one list of a repeated field.
    return place !== fromCookie && values.flat().length > 1 ? 'repeated' : 'invalid';
  };
}
