import { MAX_VALUE_BYTES, MAX_VALUES } from './limits.js';
import { plainly } from './spelling.js';

/** RFC 2046 allows 70 characters. Without a bound, a long one could make each search slow. */
const BOUNDARY = /;\s*boundary=(?:"([^"]{1,200})"|([^\s";]{1,200})\s*(?:;|$))/i;
const DISPOSITION = /\r\ncontent-disposition:[ \t]*form-data([^\r]*)/i;
const FILE_NAME = /;[ \t]*filename\*?=/i;
const BASE64 = /\r\ncontent-transfer-encoding:[ \t]*base64/i;

/** Steps over the parameters before the name, since a file's name may itself hold `; name=`. */
function namedPattern(name: string): RegExp {
  const other = '[ \\t]*;[ \\t]*[\\w*-]+=(?:"[^"]*"|[^"; \\t]*)';
  return new RegExp(`^(?:${other}){0,4}?[ \\t]*;[ \\t]*[Nn][Aa][Mm][Ee]=("?)${plainly(name)}\\1(?![^; \\t])`);
}

function textOf(content: Buffer, headers: string): string | null {
  if (content.length > MAX_VALUE_BYTES) return null;
  return (BASE64.test(headers) ? Buffer.from(content.toString(), 'base64') : content).toString();
}

/** The values of one name in a multipart body. A file is `null`. */
export function fieldOfMultipart(body: Buffer, name: string, type: string): unknown[] {
  const [, quoted, boundary = quoted] = BOUNDARY.exec(type) ?? [];
  if (boundary === undefined) return [];
  const delimiter = `\r\n--${boundary}`;
  const named = namedPattern(name);
  // In Latin-1, a character's index is that of its byte.
  const text = body.toString('latin1');
  const values: unknown[] = [];

  // Only the first delimiter may come without a line break before it.
  const first = text.indexOf(delimiter.slice(2));
  if (first < 0) return [];
  for (let start = first + delimiter.length - 2; !text.startsWith('--', start); ) {
    const end = text.indexOf(delimiter, start);
    const blankLine = text.indexOf('\r\n\r\n', start);
    if (blankLine < 0 || blankLine > end) return [];
    const headers = text.slice(start, blankLine);
    const parameters = DISPOSITION.exec(headers)?.[1];
    if (parameters === undefined) return [];
    if (named.test(parameters)) {
      values.push(FILE_NAME.test(parameters) ? null : textOf(body.subarray(blankLine + 4, end), headers));
      if (values.length === MAX_VALUES) break;
    }
    start = end + delimiter.length;
  }
  return values;
}
