// Making a code, and reading one as a person typed it.

import { randomInt } from 'node:crypto';
import { readTyped } from '../checks/typed-text.js';

export function randomCode(digits: number): string {
  return Array.from({ length: digits }, () => randomInt(10)).join('');
}

/** The code in ASCII digits, or `null` for what cannot be one. */
export function readCode(typed: unknown, digits: number): string | null {
  // A number has lost its leading zeros. A text that is short was cut off, and is not worth an attempt.
  const code = readTyped(typed)?.padStart(typeof typed === 'number' ? digits : 0, '0');
  return code?.length === digits && /^\d+$/.test(code) ? code : null;
}
