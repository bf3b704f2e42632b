// Names are ASCII, as expectKey() holds them to be, so one character is one byte.

/** As it reads in Latin-1. */
export const BYTE_ORDER_MARK = '\xef\xbb\xbf';

const hexOf = (character: string): string => character.charCodeAt(0).toString(16).padStart(2, '0');

/** A pattern for a name as it is. */
const plainly = (name: string): string => name.replace(/\W/g, '\\$&');

/** A pattern for a name in which any character may be escaped: `prefix`, and its two hex digits in either case. */
export function howeverEscaped(name: string, prefix: string): string {
  return name.replace(/./gs, (character) => {
    const digits = hexOf(character).replace(/[a-f]/g, (digit) => `[${digit}${digit.toUpperCase()}]`);
    return `(?:${plainly(character)}|${prefix}${digits})`;
  });
}
