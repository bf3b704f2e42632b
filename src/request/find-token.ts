import { expectText, flawIn } from '../checks/arguments.js';
import type { Incoming } from './incoming.js';

/** Every value that one place of a request has under a key. */
export type Reader = (request: Incoming, key: string) => unknown[] | Promise<unknown[]>;

export const fromParams: Reader = async (request, key) => {
  const params = await request.params();
  return Object.hasOwn(params, key) ? [params[key]] : [];
};

/** Read from the URL itself, since each framework's parser has its own idea of a repeated or nested name. */
export const fromQuery: Reader = ({ url }, key) => {
  const values: unknown[] = [];
  for (const [written, value] of new URLSearchParams(/\?([^#]*)/.exec(url)?.[1])) {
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

/** The first place that has anything decides: its text, or `null` if that cannot be a token. `undefined` if none has. */
export async function findToken(
  request: Incoming,
  key: string,
  readers: readonly Reader[],
): Promise<string | null | undefined> {
  for (const read of readers) {
    const values = (await read(request, key)).filter((value) => value !== undefined);
    if (values.every((value) => value === '')) continue;
    const [value] = values;
    return values.length === 1 && typeof value === 'string' && !flawIn(value) ? value : null;
  }
  return undefined;
}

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
