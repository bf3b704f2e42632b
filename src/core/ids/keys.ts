import { createHmac, createSecretKey, hash } from 'node:crypto';
import type { TokenRecord } from '../../../stores/contract/store.js';
import { expectSecret, HOW_TO_MAKE_A_SECRET } from '../../checks/secrets.js';

/** A secret, or a list that rotates them: the first writes, all read, and `null` stands for "no secret". */
export type Secret = string | null | readonly (string | null)[];

/** What is kept of a new token's id. */
export type Hashing = 'none' | 'sha256' | 'hmac';

// Text that is kept as it is holds none of the marks that give a key its structure (: ! / #), so one key is never
// spelled in two ways, and a digest presented as an id is digested again.
const PLAIN = /^[\w.-]{1,64}$/;

export const digestOf = (text: string): string => `#${hash('sha256', text, 'base64url')}`;
const plainOrDigest = (text: string): string => (PLAIN.test(text) ? text : digestOf(text));

function hmac(secret: unknown): (id: string) => string {
  const key = createSecretKey(expectSecret(secret), 'utf8');
  return (id) => `#${createHmac('sha256', key).update(id).digest('base64url')}`;
}

/** A bound token's id as it was created. `null` if it is hashed, or was made by a release that kept only its digest. */
export const idIn = ({ key, binding }: TokenRecord): string | null =>
  binding?.id ?? /[:!/]([\w.-]+)$/.exec(key)?.[1] ?? null;

interface KeyOptions {
  readonly prefix: string;
  readonly partition: string | null;
  readonly purpose: string | null;
  readonly hash: boolean;
  readonly secret: Secret;
}

/** Turns ids into store keys: `<prefix>:[<partition>!][<purpose>/]<id or #digest>`. */
export class Keys {
  readonly hashing: Hashing;
  /** What every key starts with. */
  readonly stem: string;
  readonly #encoders: ((id: string) => string)[];

  constructor({ prefix, partition, purpose, hash, secret }: KeyOptions) {
    const secrets: readonly unknown[] = Array.isArray(secret) ? secret : [secret];
    if (secrets.length === 0) throw new RangeError(`The list of secrets is empty. ${HOW_TO_MAKE_A_SECRET}`);

    const unkeyed = hash ? digestOf : plainOrDigest;
    this.#encoders = [...new Set(secrets)].map((one) => (one === null ? unkeyed : hmac(one)));
    this.stem = `${prefix}:${partition ? `${partition}!` : ''}${purpose ? `${plainOrDigest(purpose)}/` : ''}`;
    if (secrets[0] !== null) this.hashing = 'hmac';
    else this.hashing = hash ? 'sha256' : 'none';
  }

  /** Every key that these ids may be kept under. A new token goes under the first. */
  of(ids: readonly string[]): string[] {
    const keys = new Array<string>(this.#encoders.length * ids.length);
    let count = 0;
    // Joined, since + would give a string in two pieces, which is slower to look up and larger to keep.
    for (const encode of this.#encoders) for (const id of ids) keys[count++] = [this.stem, encode(id)].join('');
    return keys;
  }
}
