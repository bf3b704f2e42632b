import { createHmac, createSecretKey, hash } from 'node:crypto';
import type { TokenRecord } from '../../../stores/contract/store.js';
import { expectSecret, HOW_TO_MAKE_A_SECRET } from '../../checks/secrets.js';

/** A secret, or a list for rotation: new tokens use the first secret, and lookups try all. `null` means "no secret". */
export type Secret = string | null | readonly (string | null)[];

/** How the id of a new token is stored: as is, as a SHA-256, or as an HMAC. */
export type Hashing = 'none' | 'sha256' | 'hmac';

// Text is stored verbatim only if it contains no key delimiter (: ! / #). Different ids therefore never share a key,
// and a digest that is presented as an id is hashed again.
const SAFE_IN_KEY = /^[\w.-]{1,64}$/;

export const digestOf = (text: string): string => `#${hash('sha256', text, 'base64url')}`;
const verbatimOrDigest = (text: string): string => (SAFE_IN_KEY.test(text) ? text : digestOf(text));

function hmac(secret: unknown): (id: string) => string {
  const key = createSecretKey(expectSecret(secret), 'utf8');
  return (id) => `#${createHmac('sha256', key).update(id).digest('base64url')}`;
}

/** Returns a bound token's original id, or `null` if the id is hashed or an earlier release stored only its digest. */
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
  /** The prefix that all of these keys share. */
  readonly stem: string;
  readonly #encoders: ((id: string) => string)[];

  constructor({ prefix, partition, purpose, hash, secret }: KeyOptions) {
    const secrets: readonly unknown[] = Array.isArray(secret) ? secret : [secret];
    if (secrets.length === 0) throw new RangeError(`The list of secrets is empty. ${HOW_TO_MAKE_A_SECRET}`);

    const unkeyed = hash ? digestOf : verbatimOrDigest;
    this.#encoders = [...new Set(secrets)].map((each) => (each === null ? unkeyed : hmac(each)));
    this.stem = `${prefix}:${partition ? `${partition}!` : ''}${purpose ? `${verbatimOrDigest(purpose)}/` : ''}`;
    if (secrets[0] !== null) this.hashing = 'hmac';
    else this.hashing = hash ? 'sha256' : 'none';
  }

  /** Returns every key under which the ids may be stored. A new token uses the first key. */
  of(ids: readonly string[]): string[] {
    const keys = new Array<string>(this.#encoders.length * ids.length);
    let count = 0;
    // Use join(), because in V8 `+` creates a rope string, which is slower to look up and uses more memory.
    for (const encode of this.#encoders) for (const id of ids) keys[count++] = [this.stem, encode(id)].join('');
    return keys;
  }
}
