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
