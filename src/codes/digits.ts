// Generates codes, and normalizes the codes that people type.

import { randomInt } from 'node:crypto';
import { readTyped } from '../checks/typed-text.js';

export function randomCode(digits: number): string {
  return Array.from({ length: digits }, () => randomInt(10)).join('');
}

/** Returns the code in ASCII digits, or `null` if the value cannot be a code. */
export function readCode(typed: unknown, digits: number): string | null {
  // Pad only a number, which has lost any leading zeros. A short string was cut off, and must not cost an attempt.
  const code = readTyped(typed)?.padStart(typeof typed === 'number' ? digits : 0, '0');
  return code?.length === digits && /^\d+$/.test(code) ? code : null;
}
