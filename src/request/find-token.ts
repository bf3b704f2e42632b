import { expectText, flawIn } from '../checks/arguments.js';
import { BodyTooLargeError } from './body-too-large.js';
import type { Incoming, Params } from './incoming.js';

/** Every value that one place of a request has under a key. */
export type Reader = (request: Incoming, key: string) => unknown[] | Promise<unknown[]>;

const isPending = (params: Params | Promise<Params>): params is Promise<Params> => typeof params.then === 'function';
const paramIn = (params: Params, key: string): unknown[] => (Object.hasOwn(params, key) ? [params[key]] : []);

export const fromParams: Reader = (request, key) => {
  const params = request.params();
  return isPending(params) ? params.then((ready) => paramIn(ready, key)) : paramIn(params, key);
};

export const queryOf = (url: string): string => /\?([^#]*)/.exec(url)?.[1] ?? '';

/** Read from the URL itself, since each framework's parser has its own idea of a repeated or nested name. */
export const fromQuery: Reader = ({ url }, key) => {
  const values: unknown[] = [];
  const query = queryOf(url);
  for (const [written, value] of query ? new URLSearchParams(query) : []) {
    // A link copied out of a mail's HTML has &amp; where it had &.
    const name = written.replace(/^(amp;)+/i, '');
    if (name === key) values.push(value);
    else if (name.startsWith(`${key}[`)) values.push([value]);
  }
  return values;
};

export const fromBody: Reader = (request, key) => request.field(key);

export const fromHeader: Reader = (request, key) => {
  const name = key.toLowerCase();
  return [...new Set([request.header(name), request.header(`x-${name}`)])];
};

/** A place's text, `null` if what it has cannot be a token, or `undefined` if it has nothing. */
type Finding = string | null | undefined;

function tokenIn(all: unknown[], limit?: number): Finding {
  const values = all.includes(undefined) ? all.filter((value) => value !== undefined) : all;
  if (values.every((value) => value === '')) return undefined;
  const [value] = values;
  return values.length === 1 && typeof value === 'string' && !flawIn(value, limit) ? value : null;
}

async function searchAfter(
  pending: Promise<unknown[]>,
  searchOn: () => Finding | Promise<Finding>,
  limit?: number,
): Promise<Finding> {
  let found: Finding;
  try {
    found = tokenIn(await pending, limit);
  } catch (error) {
    // A large upload is no fault where the token is in a later place.
    if (error instanceof BodyTooLargeError) found = await searchOn();
    if (found === undefined) throw error;
  }
  return found === undefined ? searchOn() : found;
}

/** The first place that has anything decides. It makes a promise only if a place has to be waited for. */
export function searchToken(
  request: Incoming,
  key: string,
  readers: readonly Reader[],
  limit?: number,
): Finding | Promise<Finding> {
  for (const [index, read] of readers.entries()) {
    const values = read(request, key);
    if (!Array.isArray(values)) {
      return searchAfter(values, () => searchToken(request, key, readers.slice(index + 1), limit), limit);
    }
    const found = tokenIn(values, limit);
    if (found !== undefined) return found;
  }
  return undefined;
}

export const findToken = async (request: Incoming, key: string, readers: readonly Reader[]): Promise<Finding> =>
  searchToken(request, key, readers);

export function expectKey(key: unknown): string {
  if (/^[\w.~-]+$/.test(expectText(key, 'key'))) return key as string;
  throw new TypeError("key is a parameter's name, of letters, digits and the marks _ . ~ -, such as 'token'.");
}

/** The readers that a `from` option names. */
export function readersOf(from: unknown, known: Readonly<Record<string, Reader>>): Reader[] {
  const places: unknown[] = [from].flat();
  const isKnown = (place: unknown): place is string => typeof place === 'string' && Object.hasOwn(known, place);
  if (places.length > 0 && places.every(isKnown)) return places.map((place) => known[place] as Reader);
  throw new TypeError(`from lists where to look, as in ['query', 'body']. It takes: ${Object.keys(known).join(', ')}.`);
}
