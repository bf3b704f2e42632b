// Drivers and listeners may quote ids, payloads and passwords in their errors, so we pass on only redacted copies.

const ECHOED_ARGUMENTS = /(, with args|[{[]"|\n).*/s;
const URL_CREDENTIALS = /(?<=:\/\/)\S*@/g;
/** A word that contains a digit and is at least as long as the shortest built-in id. */
const ID_LIKE = /(?=[\w-]{0,80}\d)[\w-]{26,}/g;

export const looksLikeId = (text: string): boolean => text.search(ID_LIKE) >= 0;

/** Matches a short secret only as a whole word. Otherwise the id `e` would garble every message. */
function asPattern(secret: string | RegExp): string | RegExp {
  if (typeof secret !== 'string' || secret.length >= 8) return secret;
  return new RegExp(`(?<![A-Za-z\\d])${secret.replace(/[^\w]/g, '\\$&')}(?![A-Za-z\\d])`, 'g');
}

/** Copies an error's name, code and first line, without the given secrets or anything that looks like an id. */
export function redact(error: unknown, secrets: readonly (string | RegExp)[]): Error {
  // When a host has several addresses, a refused connection is an AggregateError with an empty message.
  if (error instanceof AggregateError && !error.message) return redact(error.errors[0], secrets);
  const { name, message, code } = Object(error) as Partial<NodeJS.ErrnoException>;

  let text = typeof error === 'string' ? error : String(message ?? 'No message was given.');
  for (const secret of secrets) if (secret !== '') text = text.replaceAll(asPattern(secret), '…');
  text = text.slice(0, 600).replace(ECHOED_ARGUMENTS, '').replace(URL_CREDENTIALS, '…@').replace(ID_LIKE, '…');

  const copy: NodeJS.ErrnoException = new Error(text);
  if (typeof name === 'string') copy.name = name;
  if (typeof code === 'string') copy.code = code;
  return copy;
}

/** Emits a process warning, for a failure that must not change a call's result. */
export function report(what: string, error: unknown, id = ''): void {
  const cause = redact(error, [id]);
  const warning = new Error(`${what}: ${cause.message}`, { cause });
  warning.name = 'TokenActionWarning';
  process.emitWarning(warning);
}
