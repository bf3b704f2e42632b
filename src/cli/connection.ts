import { createTokens, type Tokens, typedIds } from '../index.js';
import type { Flags } from './flags.js';
import { escaped } from './text.js';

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
    const { prefix = process.env.TOKEN_ACTION_PREFIX, partition, purpose, hash, typed } = this.#flags;
    const hashing = process.env.TOKEN_ACTION_SECRET ? 'under TOKEN_ACTION_SECRET' : hash && 'hashed';
    const parts = [
      prefix && `prefix ${prefix}`,
      partition && `partition ${partition}`,
      purpose ? `purpose ${purpose}` : 'with no --purpose',
      typed && 'as a typed code',
      hashing,
    ];
    return `${this.store}, ${escaped(parts.filter(Boolean).join(', '))}`;
  }

  /** The whole store, on connections that no earlier call has. */
  openRoot(): Tokens {
    const { prefix, hash, typed, timeout = DEFAULT_TIMEOUT, 'time-zone': timeZone } = this.#flags;
    const root = createTokens({ store: this.#url, prefix, hash, timeout, timeZone, generator: typed && typedIds() });
    this.#opened.push(root);
    return root;
  }

  /** The tokens of the partition and the purpose that the flags name. */
  open(): Tokens {
    const { partition, purpose } = this.#flags;
    const tenant = partition === undefined ? this.openRoot() : this.openRoot().partition(partition);
    return purpose === undefined ? tenant : tenant.purpose(purpose);
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#opened.map((tokens) => tokens.close()));
  }
}
