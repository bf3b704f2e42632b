// The one reader of what people type or paste, for ids and for one-time codes.

const LONGEST = 256;
const DIGIT = /^\p{Nd}$/u;
/** Spaces, invisible marks such as those of right-to-left text, dashes, and what a Japanese keyboard gives for one. */
const SEPARATORS = /[\s\p{Cf}\p{Pd}\u2212\u30fc]/gu;
const CORE = /[\p{L}\p{N}](?:.*[\p{L}\p{N}])?\p{M}*/su;

/** Unicode keeps each script's digits in a row from 0 to 9, and some rows follow one another with no gap. */
function valueOfDigit(digit: string): string {
  const point = digit.codePointAt(0) as number;
  let before = 0;
  while (DIGIT.test(String.fromCodePoint(point - before - 1))) before++;
  return String(before % 10);
}

/** Full-width characters and the digits of any script, as their ASCII counterparts. */
export function inAscii(text: string): string {
  if (!/[^\0-\x7f]/.test(text)) return text;
  return text.replace(/[\uff01-\uff70]/g, (wide) => wide.normalize('NFKC')).replace(/\p{Nd}/gu, valueOfDigit);
}

/** A JSON body gives a number for a code that is all digits. */
export const asText = (typed: unknown): unknown =>
  Number.isSafeInteger(typed) && (typed as number) >= 0 ? String(typed) : typed;

/** The text in capitals, less its separators and the punctuation around it. `null` if no letter or digit is left. */
export function readTyped(typed: unknown): string | null {
  const text = asText(typed);
  if (typeof text !== 'string' || text.length > LONGEST) return null;
  // A Turkish keyboard gives İ for a capital i.
  const capitals = inAscii(text).toUpperCase().normalize().replaceAll('İ', 'I');
  return CORE.exec(capitals.replace(SEPARATORS, ''))?.[0] ?? null;
}
