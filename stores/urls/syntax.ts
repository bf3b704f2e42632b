// Parses store URLs. Errors never include the password, and ignored parameters can be reported as warnings.

/** `pg` also accepts a user with no host, as in `postgres://app@/app?host=/run/postgresql`. */
export const isUrl = (url: string): boolean => URL.canParse(url) || URL.canParse(url.replace('@/', '@host/'));

/**
 * Whether the user or password contains an unescaped `/`, `?` or `#`. A driver would parse the pieces of the password
 * as a host, a port and a database, and print them in its error.
 */
export function hasRawPassword(url: string): boolean {
  const [, rest = ''] = /^(?!sqlite:)\w+:\/\/[^/?#]*(.*)/is.exec(url) ?? [];
  if (!rest.includes('@')) return false;
  if (!isUrl(url) || /#.*@|\?(.*&)?[^=]*@/s.test(rest)) return true;
  // An @ is legal in the name of a Postgres database and in the value of a parameter.
  return (/^postgres/i.test(url) ? /^[^?]*@[^?]*[/:]/ : /^[^?]*@/).test(rest);
}

/** The query of a store's URL. `take()` removes a parameter. All other parameters reach the driver unchanged. */
export class Parameters {
  /** The URL without the query. */
  readonly base: string;
  #pairs: { readonly text: string; readonly name: string; readonly value: string }[];

  constructor(url: string) {
    const [, base = '', query = ''] = /^([^?#]*)(?:\?([^#]*))?/.exec(url) ?? [];
    this.base = base;
    this.#pairs = query
      .split('&')
      .flatMap((text) => Array.from(new URLSearchParams(text), ([name, value]) => ({ text, name, value })));
  }

  /** The URL without the parameters that `take()` has removed. */
  get url(): string {
    return this.#pairs.length > 0 ? `${this.base}?${this.#pairs.map(({ text }) => text).join('&')}` : this.base;
  }

  /** The last value under any of these names, or `undefined` if that value is empty. */
  get(...names: string[]): string | undefined {
    return this.#pairs.findLast(({ name }) => names.includes(name))?.value || undefined;
  }

  take(...names: string[]): string | undefined {
    const value = this.get(...names);
    this.#pairs = this.#pairs.filter(({ name }) => !names.includes(name));
    return value;
  }

  /**
   * Returns a warning for each parameter whose name matches `matters` and whose `name=value` does not match `followed`.
   * Warnings omit the value, which may be a secret.
   */
  unheeded(matters: RegExp, followed: RegExp, advice: string): string[] {
    const names = this.#pairs
      .filter(({ name, value }) => matters.test(name) && !followed.test(`${name}=${value}`))
      .map(({ name }) => name.replace(/[^\w.-]/g, '?').slice(0, 40));
    return [...new Set(names)].map((name) => `The parameter ${name} in the store's URL has no effect. ${advice}`);
  }
}
