// Making a code, and reading one as a person typed it.

import { randomInt } from 'node:crypto';

const LONGEST_INPUT = 256;
/** Spaces, invisible marks such as those of right-to-left text, dashes, and what a Japanese keyboard gives for one. */
const SEPARATORS = /[\s\p{Cf}\p{Pd}\u2212\u30fc\uff70]/gu;
const DIGIT = /^\p{Nd}$/u;

export function randomCode(digits: number): string {
  return Array.from({ length: digits }, () => randomInt(10)).join('');
}

/** Unicode keeps each script's digits in a row from 0 to 9, and some rows follow one another with no gap. */
function valueOfDigit(digit: string): number {
  const point = digit.codePointAt(0) as number;
  let before = 0;
  while (DIGIT.test(String.fromCodePoint(point - before - 1))) before++;
  return before % 10;
}

/** The code in ASCII digits, or `null` for what cannot be one. */
export function readCode(typed: unknown, digits: number): string | null {
  // A number has lost its leading zeros. A text that is short was cut off, and is not worth an attempt.
  const text = Number.isSafeInteger(typed) && (typed as number) >= 0 ? String(typed).padStart(digits, '0') : typed;
  if (typeof text !== 'string' || text.length > LONGEST_INPUT) return null;
  const marks = [...text.replace(SEPARATORS, '')];
  return marks.length === digits && marks.every((mark) => DIGIT.test(mark)) ? marks.map(valueOfDigit).join('') : null;
}
