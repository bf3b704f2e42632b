import { hash } from 'node:crypto';
import { kindOf } from './arguments.js';

const MIN_SECRET_LENGTH = 32;

export const HOW_TO_MAKE_A_SECRET = `Make one with: node -p "crypto.randomBytes(32).toString('base64url')"`;

export function expectSecret(secret: unknown): string {
  if (typeof secret !== 'string') {
    throw new TypeError(`A secret must be a string, and is ${kindOf(secret)}. ${HOW_TO_MAKE_A_SECRET}`);
  }
  if (secret.length >= MIN_SECRET_LENGTH) return secret;
  throw new RangeError(`A secret needs at least ${MIN_SECRET_LENGTH} characters. ${HOW_TO_MAKE_A_SECRET}`);
}

/** A hashed subject, for records that must not reveal their owner. `erase()` also searches under this alias. */
export const aliasOf = (person: string): string => `#${hash('sha256', `alias ${person}`, 'base64url')}`;
