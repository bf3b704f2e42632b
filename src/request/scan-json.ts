// Finds one member of a JSON body. Each `after…` function skips a value, and returns the next index or MALFORMED.

import { MAX_VALUE_BYTES } from './body-too-large.js';
import { BYTE_ORDER_MARK, howeverEscaped } from './scan-forms.js';

const MALFORMED = -1;

/** Returns 0 outside the buffer. A zero byte is invalid everywhere in JSON, so every scan stops there. */
const byteAt = (body: Buffer, at: number): number => (at >= 0 && at < body.length ? (body[at] as number) : 0);

const byteOf = (character: string): number => character.charCodeAt(0);

const QUOTE = byteOf('"');
const [BACKSLASH, MINUS, PLUS, POINT, ZERO] = [byteOf('\\'), byteOf('-'), byteOf('+'), byteOf('.'), byteOf('0')];
const LETTER_U = byteOf('u');

function oneOf(characters: string): Uint8Array {
  const table = new Uint8Array(256);
  for (const character of characters) table[byteOf(character)] = 1;
  return table;
}

const SPACE = oneOf(' \t\r\n');
const DIGIT = oneOf('0123456789');
const HEX_DIGIT = oneOf('0123456789abcdefABCDEF');
const ESCAPE = oneOf('"\\/bfnrt');
const EXPONENT = oneOf('eE');
const WORDS = ['true', 'false', 'null'];

function afterAll(body: Buffer, start: number, kind: Uint8Array): number {
  let at = start;
  while (kind[byteAt(body, at)]) at++;
  return at;
}

const afterSpace = (body: Buffer, at: number): number => afterAll(body, at, SPACE);

const afterDigits = (body: Buffer, at: number): number =>
  DIGIT[byteAt(body, at)] ? afterAll(body, at, DIGIT) : MALFORMED;

function afterNumber(body: Buffer, start: number): number {
  let at = byteAt(body, start) === MINUS ? start + 1 : start;
  at = byteAt(body, at) === ZERO ? at + 1 : afterDigits(body, at);
  if (byteAt(body, at) === POINT) at = afterDigits(body, at + 1);
  if (!EXPONENT[byteAt(body, at)]) return at;
  const sign = byteAt(body, at + 1);
  return afterDigits(body, sign === PLUS || sign === MINUS ? at + 2 : at + 1);
}

function afterString(body: Buffer, start: number): number {
  if (byteAt(body, start) !== QUOTE) return MALFORMED;
  for (let at = start + 1; ; at++) {
    const byte = byteAt(body, at);
    if (byte === QUOTE) return at + 1;
    if (byte < 0x20) return MALFORMED;
    if (byte !== BACKSLASH || ESCAPE[byteAt(body, ++at)]) continue;
    if (byteAt(body, at) !== LETTER_U) return MALFORMED;
    for (let digit = 0; digit < 4; digit++) if (!HEX_DIGIT[byteAt(body, ++at)]) return MALFORMED;
  }
}

function afterWord(body: Buffer, start: number): number {
  for (const word of WORDS) {
    let same = 0;
    while (same < word.length && byteAt(body, start + same) === word.charCodeAt(same)) same++;
    if (same === word.length) return start + same;
  }
  return MALFORMED;
}

function afterScalar(body: Buffer, at: number): number {
  const byte = byteAt(body, at);
  if (byte === QUOTE) return afterString(body, at);
  return byte === MINUS || DIGIT[byte] ? afterNumber(body, at) : afterWord(body, at);
}

const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_LIST, CLOSE_LIST] = [byteOf('{'), byteOf('}'), byteOf('['), byteOf(']')];
const [COMMA, COLON] = [byteOf(','), byteOf(':')];

/**
 * Scans the object at `start`, and calls `onMember` with the offsets of each top-level name and value. Returns whether
 * the body is valid JSON from `start` to the end.
 */
function walkObject(body: Buffer, start: number, onMember: (name: number, value: number) => void): boolean {
  // A stack of the closing brackets of open objects and arrays. Recursion would overflow on a deeply nested body.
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

/**
 * Returns a top-level member's value, or `null` if the value is not a string. As in `JSON.parse`, the last duplicate
 * wins.
 */
export function fieldOfJson(body: Buffer, name: string): unknown[] {
  // In Latin-1, character offsets equal byte offsets.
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
