// Finds one field in a URL-encoded or a multipart body.

import { MAX_PARTS, MAX_VALUE_BYTES, MAX_VALUES, pastLimit } from './body-too-large.js';

/** UTF-8's byte order mark, decoded as Latin-1. */
export const BYTE_ORDER_MARK = '\xef\xbb\xbf';

const hexOf = (character: string): string => character.charCodeAt(0).toString(16).padStart(2, '0');

/** Returns a regular expression source that matches `name` literally. */
const literally = (name: string): string => name.replace(/\W/g, '\\$&');

/**
 * Returns a regular expression source that matches `name` with any character escaped as `prefix` plus two hex digits.
 * `expectKey()` allows only ASCII names, so each character is one byte.
 */
export function howeverEscaped(name: string, prefix: string): string {
  return name.replace(/./gs, (character) => {
    const digits = hexOf(character).replace(/[a-f]/g, (digit) => `[${digit}${digit.toUpperCase()}]`);
    return `(?:${literally(character)}|${prefix}${digits})`;
  });
}

/** Returns the values of the field `name` in a URL-encoded body. */
export function fieldOfForm(body: Buffer, name: string): unknown[] {
  // In Latin-1, character offsets equal byte offsets.
  const text = body.toString('latin1');
  const values: unknown[] = [];
  for (const match of text.matchAll(new RegExp(`(?:^\\??|&)${howeverEscaped(name, '%')}(?:=|(?=&|$))`, 'g'))) {
    const start = match.index + match[0].length;
    const next = text.indexOf('&', start);
    const value = body.subarray(start, next < 0 ? undefined : next);
    values.push(value.length > MAX_VALUE_BYTES ? null : new URLSearchParams(`value=${value}`).get('value'));
    if (values.length === MAX_VALUES) break;
  }
  return values;
}

const HALF_A_LINE_BREAK = /\r(?!\n)|(?<!\r)\n/;
const DISPOSITION = /\r\n[ \t]*content-disposition[ \t]*:/i;
const FORM_DATA = /^[ \t]*form-data([^\r]*)/i;
const PARAMETER = /^[ \t]*;[ \t]*([\w*-]+)=[ \t]*(?:"([^"]*)"|([^"; \t]*))/;
const NO_MORE_PARAMETERS = /^[ \t;]*$/;
const BASE64 = /\r\ncontent-transfer-encoding:[ \t]*base64/i;

/** Clients send three at most: `name`, `filename` and `filename*`. */
const MAX_PARAMETERS = 8;

interface Part {
  readonly name: string;
  readonly isFile: boolean;
  readonly isBase64: boolean;
}

/**
 * Parses a part's headers, which are Latin-1 and each start with a line break. Returns `null` if the headers are
 * malformed or if parsers could disagree on the field's name, because the route could then spend one token while the
 * handler reads another.
 */
function readPart(headers: string): Part | null {
  const [, disposition = '', second] = headers.split(DISPOSITION, 3);
  let rest = FORM_DATA.exec(disposition)?.[1];
  if (rest === undefined || second !== undefined || HALF_A_LINE_BREAK.test(headers)) return null;

  let name: string | undefined;
  let isFile = false;
  for (let count = 0; !NO_MORE_PARAMETERS.test(rest); count++) {
    const match = PARAMETER.exec(rest);
    if (!match || count === MAX_PARAMETERS) return null;
    const key = match[1]?.toLowerCase();
    if (key === 'name*' || (key === 'name' && name !== undefined)) return null;
    if (key === 'name') name = match[2] ?? match[3];
    isFile ||= key === 'filename' || key === 'filename*';
    rest = rest.slice(match[0].length);
  }
  return name === undefined || name.startsWith(BYTE_ORDER_MARK)
    ? null
    : { name, isFile, isBase64: BASE64.test(headers) };
}

/** RFC 2046 allows 70 characters. The length is limited because a very long boundary would make each search slow. */
const BOUNDARY = /;\s*boundary=(?:"([^"]{1,200})"|([^\s";]{1,200})\s*(?:;|$))/i;

function textOf(content: Buffer, { isFile, isBase64 }: Part): string | null {
  if (isFile || content.length > MAX_VALUE_BYTES) return null;
  return (isBase64 ? Buffer.from(content.toString(), 'base64') : content).toString();
}

/** Returns the values of the field `name` in a multipart body, with `null` for a file. */
export function fieldOfMultipart(body: Buffer, name: string, type: string): unknown[] {
  const [, quoted, boundary = quoted] = BOUNDARY.exec(type) ?? [];
  if (boundary === undefined) return [];
  const delimiter = `\r\n--${boundary}`;
  // In Latin-1, character offsets equal byte offsets.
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
