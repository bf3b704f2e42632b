// Steps over the parts of JSON that hold no others. Each function returns the index after its part, or MALFORMED.

export const MALFORMED = -1;

/** Past either end a byte is 0, which JSON allows nowhere. */
export const byteAt = (body: Buffer, at: number): number => (at >= 0 && at < body.length ? (body[at] as number) : 0);

export const byteOf = (character: string): number => character.charCodeAt(0);

export const QUOTE = byteOf('"');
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

export const afterSpace = (body: Buffer, at: number): number => afterAll(body, at, SPACE);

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

export function afterString(body: Buffer, start: number): number {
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

export function afterScalar(body: Buffer, at: number): number {
  const byte = byteAt(body, at);
  if (byte === QUOTE) return afterString(body, at);
  return byte === MINUS || DIGIT[byte] ? afterNumber(body, at) : afterWord(body, at);
}
