// The pair that replaces a refresh token is kept for the grace, so that every caller gets the same one.
// It is encrypted under the old token, of which the store holds only a digest.

import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { TokenStoreError, type Tokens } from '../index.js';
import { unlessTaken } from './storage.js';

/** A pair that is decided, though perhaps not yet stored. */
export interface Plan {
  /** Tells this pair from any other that is planned for the same old token. */
  readonly id: string;
  readonly accessToken: string;
  readonly refreshToken: string;
  readonly accessExpiresAt: number;
  readonly refreshExpiresAt: number;
}

const CIPHER = 'aes-256-gcm';
const [IV_BYTES, TAG_BYTES] = [12, 16];

const keyFrom = (old: string): Buffer => Buffer.from(hkdfSync('sha256', old, '', 'token-action handover', 32));

function seal(plan: Plan, old: string): Buffer {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv(CIPHER, keyFrom(old), iv);
  return Buffer.concat([iv, cipher.update(JSON.stringify(plan)), cipher.final(), cipher.getAuthTag()]);
}

function unseal(sealed: Uint8Array, old: string): Plan {
  try {
    const decipher = createDecipheriv(CIPHER, keyFrom(old), sealed.subarray(0, IV_BYTES));
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
    return JSON.parse(
      Buffer.concat([decipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]).toString(),
    );
  } catch {
    throw new TokenStoreError("This rotation's record is damaged.", {
      code: 'ERR_TOKEN_STORE_RECORD',
      outcome: 'not_applied',
    });
  }
}

export class Handovers {
  readonly #records: Tokens<Uint8Array>;
  readonly #grace: number;

  constructor(records: Tokens<Uint8Array>, grace: number) {
    this.#records = records;
    this.#grace = grace;
  }

  /** The plan that replaces this token, while its grace lasts. */
  async find(old: string): Promise<Plan | null> {
    const record = await this.#records.find(old);
    return record && unseal(record.payload, old);
  }

  /** Offers a plan, and returns the one that holds: the first that anyone offered. */
  async agree(old: string, plan: Plan): Promise<Plan> {
    if (this.#grace === 0) return plan;
    const offer = this.#records.as(old).until(`${this.#grace}ms`).with(seal(plan, old));
    // If the first offer ran out between the two calls, the grace is over, and spending the old token decides.
    return (await unlessTaken(offer)) ? plan : ((await this.find(old)) ?? plan);
  }
}
