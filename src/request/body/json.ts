import { afterScalar, afterSpace, afterString, byteAt, byteOf, MALFORMED, QUOTE } from './json-scalars.js';
import { MAX_VALUE_BYTES } from './limits.js';
import { BYTE_ORDER_MARK, howeverEscaped } from './spelling.js';

const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_LIST, CLOSE_LIST] = [byteOf('{'), byteOf('}'), byteOf('['), byteOf(']')];
const [COMMA, COLON] = [byteOf(','), byteOf(':')];

/**
 * Walks the object at `start`, and tells `onMember` where each of its own names and values begins.
 * Returns whether the body is well formed from there to its end.
 */
function walkObject(body: Buffer, start: number, onMember: (name: number, value: number) => void): boolean {
  // What closes each object and list that is open. Recursion would overflow on a deep body.
  const closers = new Uint8Array(body.length);
  let depth = 0;
  let at = start;

  while (at !== MALFORMED) {
    if (depth > 0 && closers[depth - 1] === CLOSE_OBJECT) {
      const colon = afterSpace(body, afterString(body, at));
      if (byteAt(body, colon) !== COLON) return false;
      const value = afterSpace(body, colon + 1);
      if (depth === 1) onMember(at, value);
      at = value;
    }

    const byte = byteAt(body, at);
    if (byte === OPEN_OBJECT || byte === OPEN_LIST) {
      closers[depth++] = byte === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_LIST;
      at = afterSpace(body, at + 1);
      if (byteAt(body, at) !== closers[depth - 1]) continue;
    } else {
      at = afterSpace(body, afterScalar(body, at));
    }

    while (byteAt(body, at) === closers[depth - 1]) {
      at = afterSpace(body, at + 1);
      if (--depth === 0) return at === body.length;
    }
    at = byteAt(body, at) === COMMA ? afterSpace(body, at + 1) : MALFORMED;
  }
  return false;
}

/** One member of a JSON object. As in `JSON.parse`, the last of a name counts. Anything but a string is `null`. */
export function fieldOfJson(body: Buffer, name: string): unknown[] {
  // In Latin-1, a character's index is that of its byte.
  const text = body.toString('latin1');
  const start = afterSpace(body, text.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK.length : 0);
  if (byteAt(body, start) !== OPEN_OBJECT) return [];

  const named = new RegExp(`"${howeverEscaped(name, '\\\\u00')}"`, 'y');
  let found: number | undefined;
  const isWellFormed = walkObject(body, start, (member, value) => {
    named.lastIndex = member;
    if (named.test(text)) found = value;
  });
  if (!isWellFormed || found === undefined) return [];
  if (byteAt(body, found) !== QUOTE) return [null];
  const end = afterString(body, found);
  return [end - found > MAX_VALUE_BYTES ? null : JSON.parse(body.toString('utf8', found, end))];
}
