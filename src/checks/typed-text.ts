// Normalizes text that people type or paste. Shared by ids and one-time codes.

const MAX_TYPED_LENGTH = 256;
const DIGIT = /^\p{Nd}$/u;
/** Spaces, invisible marks (as in right-to-left text), dashes, and a Japanese keyboard's substitutes for a dash. */
const SEPARATORS = /[\s\p{Cf}\p{Pd}\u2212\u30fc]/gu;
const WITHOUT_OUTER_PUNCTUATION = /[\p{L}\p{N}](?:.*[\p{L}\p{N}])?\p{M}*/su;

/** Unicode encodes each script's digits consecutively from 0 to 9. Some scripts' ranges are adjacent, hence `% 10`. */
function valueOfDigit(digit: string): string {
  const point = digit.codePointAt(0) as number;
  let before = 0;
  while (DIGIT.test(String.fromCodePoint(point - before - 1))) before++;
  return String(before % 10);
}

/** Converts full-width characters and the digits of any script to ASCII. */
export function inAscii(text: string): string {
  if (!/[^\0-\x7f]/.test(text)) return text;
  return text.replace(/[\uff01-\uff70]/g, (wide) => wide.normalize('NFKC')).replace(/\p{Nd}/gu, valueOfDigit);
}

/** Converts a whole number to a string, because a JSON body may carry an all-digit code as a number. */
export const asText = (typed: unknown): unknown =>
  Number.isSafeInteger(typed) && (typed as number) >= 0 ? String(typed) : typed;

/** Uppercases the text and strips separators and outer punctuation. Returns `null` if no letter or digit remains. */
export function readTyped(typed: unknown): string | null {
  const text = asText(typed);
  if (typeof text !== 'string' || text.length > MAX_TYPED_LENGTH) return null;
  // A Turkish keyboard produces İ for a capital i.
  const capitals = inAscii(text).toUpperCase().normalize().replaceAll('İ', 'I');
  return WITHOUT_OUTER_PUNCTUATION.exec(capitals.replace(SEPARATORS, ''))?.[0] ?? null;
}
