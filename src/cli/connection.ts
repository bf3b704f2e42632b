import { createTokens, type Tokens } from '../index.js';
import { escaped } from './escape.js';
import type { Flags } from './flags.js';

export const DEFAULT_STORE = 'sqlite:token-action.db';

/** Longer than an app's: the first call also loads a driver, connects, and perhaps makes tables. */
const DEFAULT_TIMEOUT = '10s';

/** Where the flags and the environment say that tokens are kept. */
export class Connection {
  readonly #flags: Flags;
  readonly #url: string;
  readonly #opened: Tokens[] = [];

  constructor(flags: Flags) {
    this.#flags = flags;
    this.#url = flags.store ?? (process.env.TOKEN_ACTION_STORE || DEFAULT_STORE);
  }

  /** Whether the store lives in this process, where no second connection can reach it. */
  get isPrivate(): boolean {
    return /^(memory|sqlite:(\/\/)?:memory:)$/i.test(this.#url);
  }

  /** The store's URL with no user, password or query. */
  get store(): string {
    if (/^sqlite:/i.test(this.#url)) return escaped(this.#url);
    return escaped(this.#url.replace(/[?#].*/s, '').replace(/(?<=:\/\/).*@/s, ''));
  }

  /** All that decides where an id is looked for. */
  toString(): string {
    const { prefix = process.env.TOKEN_ACTION_PREFIX, purpose, hash } = this.#flags;
    const hashing = process.env.TOKEN_ACTION_SECRET ? 'under TOKEN_ACTION_SECRET' : hash && 'hashed';
    const parts = [prefix && `prefix ${prefix}`, purpose ? `purpose ${purpose}` : 'with no --purpose', hashing];
    return `${this.store}, ${escaped(parts.filter(Boolean).join(', '))}`;
  }

  /** Each call has connections of its own. */
  open(): Tokens {
    const { prefix, purpose, hash, timeout = DEFAULT_TIMEOUT, 'time-zone': timeZone } = this.#flags;
    const root = createTokens({ store: this.#url, prefix, hash, timeout, timeZone });
    this.#opened.push(root);
    return purpose === undefined ? root : root.purpose(purpose);
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#opened.map((tokens) => tokens.close()));
  }
}
