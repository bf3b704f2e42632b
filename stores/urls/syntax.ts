// Reading a store's URL, so that no password shows in an error and no parameter is passed over in silence.

/** `pg` also takes a user with no host, as in `postgres://app@/app?host=/run/postgresql`. */
export const isUrl = (url: string): boolean => URL.canParse(url) || URL.canParse(url.replace('@/', '@host/'));

/**
 * Whether a raw `/`, `?` or `#` has cut the user and password short. A driver would take the pieces for a host, a port
 * and a database, and name them in its error.
 */
export function hasRawPassword(url: string): boolean {
  const [, rest = ''] = /^(?!sqlite:)\w+:\/\/[^/?#]*(.*)/is.exec(url) ?? [];
  if (!rest.includes('@')) return false;
  if (!isUrl(url) || /#.*@|\?(.*&)?[^=]*@/s.test(rest)) return true;
  // The name of a Postgres database may hold an @, and so may a parameter's value.
  return (/^postgres/i.test(url) ? /^[^?]*@[^?]*[/:]/ : /^[^?]*@/).test(rest);
}

/** The query of a store's URL. Only the parameters that are taken change, so a driver reads the rest as it would have. */
export class Parameters {
  /** The URL up to its query. */
  readonly base: string;
  #pairs: { readonly text: string; readonly name: string; readonly value: string }[];

  constructor(url: string) {
    const [, base = '', query = ''] = /^([^?#]*)(?:\?([^#]*))?/.exec(url) ?? [];
    this.base = base;
    this.#pairs = query
      .split('&')
      .flatMap((text) => Array.from(new URLSearchParams(text), ([name, value]) => ({ text, name, value })));
  }

  /** The URL without the parameters that were taken. */
  get url(): string {
    return this.#pairs.length > 0 ? `${this.base}?${this.#pairs.map(({ text }) => text).join('&')}` : this.base;
  }

  /** The last value under any of these names. An empty one counts as none. */
  get(...names: string[]): string | undefined {
    return this.#pairs.findLast(({ name }) => names.includes(name))?.value || undefined;
  }

  take(...names: string[]): string | undefined {
    const value = this.get(...names);
    this.#pairs = this.#pairs.filter(({ name }) => !names.includes(name));
    return value;
  }

  /** A warning for each parameter whose name `matters`, unless its `name=value` is `followed`. No value is shown. */
  unheeded(matters: RegExp, followed: RegExp, advice: string): string[] {
    const names = this.#pairs
      .filter(({ name, value }) => matters.test(name) && !followed.test(`${name}=${value}`))
      .map(({ name }) => name.replace(/[^\w.-]/g, '?').slice(0, 40));
    return [...new Set(names)].map((name) => `The parameter ${name} in the store's URL has no effect. ${advice}`);
  }
}
