import { expectText, flawIn } from '../checks/arguments.js';
import { BodyTooLargeError } from './body-too-large.js';
import type { Incoming, Params } from './incoming.js';

/** Returns all values under `key` in one location of a request, such as the query. */
export type Reader = (request: Incoming, key: string) => unknown[] | Promise<unknown[]>;

const isPending = (params: Params | Promise<Params>): params is Promise<Params> => typeof params.then === 'function';
const paramIn = (params: Params, key: string): unknown[] => (Object.hasOwn(params, key) ? [params[key]] : []);

export const fromParams: Reader = (request, key) => {
  const params = request.params();
  return isPending(params) ? params.then((ready) => paramIn(ready, key)) : paramIn(params, key);
};

export const queryOf = (url: string): string => /\?([^#]*)/.exec(url)?.[1] ?? '';

/** Parses the URL directly, because frameworks differ in how they parse repeated and nested names. */
export const fromQuery: Reader = ({ url }, key) => {
  const values: unknown[] = [];
  const query = queryOf(url);
  for (const [written, value] of query ? new URLSearchParams(query) : []) {
    // A link copied from a mail's HTML source has &amp; instead of &.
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

/** The text found in a location, `null` if the value cannot be a token, or `undefined` if the location has no value. */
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
    // An oversized body is not an error if a later location has the token.
    if (error instanceof BodyTooLargeError) found = await searchOn();
    if (found === undefined) throw error;
  }
  return found === undefined ? searchOn() : found;
}

/**
 * Returns the finding of the first location that has a value. For speed, returns a promise only if a reader is async.
 */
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
  throw new TypeError("key must be a parameter name made of letters, digits and _ . ~ -, such as 'token'.");
}

/** Returns the readers for the locations in a `from` option. */
export function readersOf(from: unknown, known: Readonly<Record<string, Reader>>): Reader[] {
  const places: unknown[] = [from].flat();
  const isKnown = (place: unknown): place is string => typeof place === 'string' && Object.hasOwn(known, place);
  if (places.length > 0 && places.every(isKnown)) return places.map((place) => known[place] as Reader);
  throw new TypeError(
    `from must list where to look, as in ['query', 'body']. It takes: ${Object.keys(known).join(', ')}.`,
  );
}
