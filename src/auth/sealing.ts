// Keeps a value in the store so that only the holder of a token can read it. The store has only that token's digest.

import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';

const CIPHER = 'aes-256-gcm';
const [IV_BYTES, TAG_BYTES] = [12, 16];

/** Each use has a key of its own. */
type Use = 'handover' | 'access token';

const keyFrom = (token: string, use: Use): Buffer =>
  Buffer.from(hkdfSync('sha256', token, '', `token-action ${use}`, 32));

export function seal(value: unknown, token: string, use: Use): Buffer {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv(CIPHER, keyFrom(token, use), iv);
  return Buffer.concat([iv, cipher.update(JSON.stringify(value), 'utf8'), cipher.final(), cipher.getAuthTag()]);
}

/** `null` if it is damaged, or was sealed under another token. */
export function unseal<Value>(sealed: Uint8Array, token: string, use: Use): Value | null {
  try {
    const decipher = createDecipheriv(CIPHER, keyFrom(token, use), sealed.subarray(0, IV_BYTES));
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
    return JSON.parse(
      Buffer.concat([decipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]).toString(),
    );
  } catch {
    return null;
  }
}
