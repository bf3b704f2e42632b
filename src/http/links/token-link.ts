import { expectOptions, expectText, kindOf } from '../../checks/arguments.js';
import { expectKey } from '../../request/find-token.js';

export interface LinkOptions {
  /** The parameter's name, as in the middleware. Default `'token'`. */
  key?: string | undefined;
  /** The pattern's other parameters. Those that it does not name go into the query. */
  params?: Readonly<Record<string, string | number | bigint>> | undefined;
}

const PARTS = /^((?:[a-z][a-z\d+.-]*:)?\/\/[^/?#]*)?([^?#]*)(?:\?([^#]*))?(#.*)?$/is;
/** `:name` as routers write it, or `[name]` as folders do. In a path it is a mistake to give it no value. */
const PARAMETER = /(?<=^|[/.-]):([a-z_]\w*)|\[([a-z_]\w*)\]/gi;
/** Wherever it has a value it is filled, also as `URLSearchParams` escapes it. After a word, `type:token` is text. */
const IN_PATH = /(?<=^|[^a-z\d]|(%2F|%3D)|(?=\[))(?:(?::|%3A)([a-z_]\w*)|(?:\[|%5B)([a-z_]\w*)(?:\]|%5D))/gi;
/** Beyond the path, so is `user[token]`. */
const ELSEWHERE = new RegExp(`(?<![\\w\\]](?=\\[))${IN_PATH.source}`, 'gi');

/** Also escapes the marks that a mail client would take for the end of the link. */
function encode(text: string): string {
  const escaped = (mark: string) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(text).replace(/[!'()*]|[._~-]$/g, escaped);
}

function idOf(token: unknown): string {
  const id: unknown = typeof token === 'string' ? token : Object(token).id;
  if (typeof id === 'string') return expectText(id, 'The token');
  const advice = typeof Object(token).then === 'function' ? ' Await it first.' : '';
  throw new TypeError(`tokenLink() takes a token or its id second, and was given ${kindOf(token)}.${advice}`);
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
      `The pattern needs ${name}. Give it in { params }, or pass { key: '${name}' } if it is the token.`,
    );
  }
}

/**
 * The link for a token. It goes wherever the pattern names it, else into the query.
 *
 * @example
 * tokenLink('https://example.com/party/:party/rsvp/:token', invite, { params: { party: 420 } });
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
        throw new RangeError(`Browsers drop dots from a path, so put ${name} in the query.`);
      }
      rest.delete(name);
      // After an escaped / or =, it stands in a URL within the URL.
      return nested ? encode(encode(value)) : encode(value);
    });
  const start = fill(origin, ELSEWHERE) + fill(route, IN_PATH, true);
  const [pairs, end] = [fill(search, ELSEWHERE).split('&'), fill(hash, ELSEWHERE)];

  const kept = pairs.filter((pair) => pair && !rest.has([...new URLSearchParams(pair).keys()][0] ?? ''));
  const query = [...kept, ...[...rest].map(([name, value]) => `${encode(name)}=${encode(value)}`)].join('&');
  return start + (query && `?${query}`) + end;
}
