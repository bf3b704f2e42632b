// ta_<type>_<32 random characters: 160 bits><CRC-32 of all before it, as 8 hex digits>

import { crc32 } from 'node:zlib';
import { MAX_TEXT_LENGTH } from '../checks/arguments.js';
import { randomIds } from '../index.js';

const CHECKSUM_LENGTH = 8;

const checksum = (text: string): string => crc32(text).toString(16).toUpperCase().padStart(CHECKSUM_LENGTH, '0');

export interface TokenFormat {
  make(): string;
  /** The token that a value stands for, or `null` for junk and for tokens of other types. */
  read(value: unknown): string | null;
}

export function expectType(type: unknown): string {
  if (typeof type === 'string' && /^[a-z][a-z0-9_-]{0,31}$/.test(type)) return type;
  throw new TypeError("A token's type is up to 32 lower-case letters, digits, _ and -, such as 'api' or 'webhook'.");
}

export function tokenFormat(type: string): TokenFormat {
  const prefix = `ta_${expectType(type)}_`;
  const random = randomIds({ prefix, length: 32 });
  const { normalize } = randomIds({ prefix, length: 32 + CHECKSUM_LENGTH });

  return {
    make() {
      const body = random();
      return body + checksum(body);
    },
    read(value) {
      const token = typeof value === 'string' && value.length <= MAX_TEXT_LENGTH ? normalize(value) : null;
      return token?.endsWith(checksum(token.slice(0, -CHECKSUM_LENGTH))) ? token : null;
    },
  };
}
