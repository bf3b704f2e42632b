// Drivers and listeners put what they were given into their errors. Nothing of theirs is passed on uncleared.

const ECHOED_ARGUMENTS = /(, with args|[{[]"|\n).*/s;
const URL_CREDENTIALS = /(?<=:\/\/)\S*@/g;
/** A run as long as the shortest built-in id, with a digit in it. */
const ID_LIKE = /(?=[\w-]{0,80}\d)[\w-]{26,}/g;

export const looksLikeId = (text: string): boolean => text.search(ID_LIKE) >= 0;

/** A short secret counts only as a word of its own, or the id `e` would garble every message. */
function asPattern(secret: string | RegExp): string | RegExp {
  if (typeof secret !== 'string' || secret.length >= 8) return secret;
  return new RegExp(`(?<![A-Za-z\\d])${secret.replace(/[^\w]/g, '\\$&')}(?![A-Za-z\\d])`, 'g');
}

/** A copy of an error that keeps its name, code and first line, less the given secrets and anything like an id. */
export function redact(error: unknown, secrets: readonly (string | RegExp)[]): Error {
  // A refused connection to a name with several addresses says nothing itself.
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

/** Reports a failure that must not change a call's result, as a process warning. */
export function report(what: string, error: unknown, id = ''): void {
  const cause = redact(error, [id]);
  const warning = new Error(`${what}: ${cause.message}`, { cause });
  warning.name = 'TokenActionWarning';
  process.emitWarning(warning);
}
