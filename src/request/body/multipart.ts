import { MAX_PARTS, MAX_VALUE_BYTES, MAX_VALUES, pastLimit } from './limits.js';
import { type Part, readPart } from './part-headers.js';

/** RFC 2046 allows 70 characters. Without a bound, a long one could make each search slow. */
const BOUNDARY = /;\s*boundary=(?:"([^"]{1,200})"|([^\s";]{1,200})\s*(?:;|$))/i;

function textOf(content: Buffer, { isFile, isBase64 }: Part): string | null {
  if (isFile || content.length > MAX_VALUE_BYTES) return null;
  return (isBase64 ? Buffer.from(content.toString(), 'base64') : content).toString();
}

/** The values of one name in a multipart body. A file is `null`. */
export function fieldOfMultipart(body: Buffer, name: string, type: string): unknown[] {
  const [, quoted, boundary = quoted] = BOUNDARY.exec(type) ?? [];
  if (boundary === undefined) return [];
  const delimiter = `\r\n--${boundary}`;
  // In Latin-1, a character's index is that of its byte.
  const text = body.toString('latin1');
  const values: unknown[] = [];

  // Only the first delimiter may come without a line break before it.
  const first = text.indexOf(delimiter.slice(2));
  if (first < 0) return [];
  for (let start = first + delimiter.length - 2, parts = 1; !text.startsWith('--', start); parts++) {
    if (parts > MAX_PARTS) throw pastLimit(`has more than ${MAX_PARTS} parts`);
    const end = text.indexOf(delimiter, start);
    const blankLine = text.indexOf('\r\n\r\n', start);
    if (blankLine < 0 || blankLine > end) return [];
    const part = readPart(text.slice(start, blankLine));
    if (!part) return [];
    if (part.name === name) {
      values.push(textOf(body.subarray(blankLine + 4, end), part));
      if (values.length === MAX_VALUES) break;
    }
    start = end + delimiter.length;
  }
  return values;
}
