import { expectOptions, expectText, kindOf } from '../../checks/arguments.js';
import { expectKey } from '../../request/find-token.js';

export interface LinkOptions {
  /** The name of the token's parameter, as in the middleware. Default `'token'`. */
  key?: string | undefined;
  /** Values for the pattern's other parameters. Names that are not in the pattern are added to the query. */
  params?: Readonly<Record<string, string | number | bigint>> | undefined;
}

const PARTS = /^((?:[a-z][a-z\d+.-]*:)?\/\/[^/?#]*)?([^?#]*)(?:\?([^#]*))?(#.*)?$/is;
/** A required path parameter: `:name` as in Express, or `[name]` as in file-based routers. */
const PARAMETER = /(?<=^|[/.-]):([a-z_]\w*)|\[([a-z_]\w*)\]/gi;
/** A placeholder in the path, also when percent-encoded by `URLSearchParams`. `type:token` is not a placeholder. */
const IN_PATH = /(?<=^|[^a-z\d]|(%2F|%3D)|(?=\[))(?:(?::|%3A)([a-z_]\w*)|(?:\[|%5B)([a-z_]\w*)(?:\]|%5D))/gi;
/** A placeholder outside the path. There, `user[token]` is not a placeholder either. */
const ELSEWHERE = new RegExp(`(?<![\\w\\]](?=\\[))${IN_PATH.source}`, 'gi');

/** Like `encodeURIComponent`, but also escapes punctuation that a mail client would treat as the end of the link. */
function encode(text: string): string {
  const escaped = (mark: string) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(text).replace(/[!'()*]|[._~-]$/g, escaped);
}

function idOf(token: unknown): string {
  const id: unknown = typeof token === 'string' ? token : Object(token).id;
  if (typeof id === 'string') return expectText(id, 'The token');
  const advice = typeof Object(token).then === 'function' ? ' Await it first.' : '';
  throw new TypeError(
    `tokenLink() takes a token or its id as the second argument, and was given ${kindOf(token)}.${advice}`,
  );
}

function textOf(value: unknown, name: string): string {
  return Number.isFinite(value) || typeof value === 'bigint'
    ? String(value)
    : expectText(value, `params.${name}`, 2048);
}

function expectParameters(path: string, values: ReadonlyMap<string, string>): void {
  for (const [, colon, bracket] of path.matchAll(PARAMETER)) {
    const name = (colon ?? bracket) as string;
    if (values.has(name)) continue;
    throw new TypeError(
      `The pattern needs ${name}. Pass its value in { params }, or pass { key: '${name}' } if that parameter is the token.`,
    );
  }
}

/**
 * Builds the link for a token. The id replaces `:token` or `[token]` in the pattern, or else is added to the query.
 *
 * @example
 * tokenLink('https://example.com/teams/:team/join/:token', invite, { params: { team: 42 } });
 * tokenLink('https://example.com/unsubscribe?list=news', link); // …?list=news&token=01J…
 */
export function tokenLink(
  pattern: string | URL,
  token: string | { readonly id: string },
  options: LinkOptions = {},
): string {
  expectOptions(options, ['key', 'params'], 'tokenLink()');
  const { key = 'token', params = {} } = options;
  const values = new Map(Object.entries(params).map(([name, value]) => [name, textOf(value, name)]));
  values.set(expectKey(key), idOf(token));

  const text = expectText(pattern instanceof URL ? pattern.href : pattern, 'The URL or pattern', Infinity);
  const [, origin = '', route = '', search = '', hash = ''] = PARTS.exec(text) ?? [];
  expectParameters(route, values);
  const rest = new Map(values);
  const fill = (part: string, placeholders: RegExp, isPath = false): string =>
    part.replace(placeholders, (written, nested: string | undefined, ...names: (string | undefined)[]) => {
      const name = (names[0] ?? names[1]) as string;
      const value = values.get(name);
      if (value === undefined) return written;
      if (isPath && /^\.\.?$/.test(value)) {
        throw new RangeError(`Browsers remove the segments . and .. from a path, so put ${name} in the query.`);
      }
      rest.delete(name);
      // A placeholder after an escaped / or = is inside a nested URL, so the value is encoded twice.
      return nested ? encode(encode(value)) : encode(value);
    });
  const start = fill(origin, ELSEWHERE) + fill(route, IN_PATH, true);
  const [pairs, end] = [fill(search, ELSEWHERE).split('&'), fill(hash, ELSEWHERE)];

  const kept = pairs.filter((pair) => pair && !rest.has([...new URLSearchParams(pair).keys()][0] ?? ''));
  const query = [...kept, ...[...rest].map(([name, value]) => `${encode(name)}=${encode(value)}`)].join('&');
  return start + (query && `?${query}`) + end;
}
