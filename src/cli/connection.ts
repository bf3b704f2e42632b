import { createTokens, type Tokens, typedIds } from '../index.js';
import { type Flags, Misuse } from './flags.js';
import { escaped } from './text.js';

export const DEFAULT_STORE = 'sqlite:token-action.db';

/** Longer than the library's default, because the first call also loads a driver, connects and may create tables. */
const DEFAULT_TIMEOUT = '10s';

/** Reads a list of secrets as JSON. A separator would not work, because a secret may contain any character. */
function secretsInEnvironment(): (string | null)[] | undefined {
  const { TOKEN_ACTION_SECRETS: text } = process.env;
  if (!text) return undefined;
  try {
    const secrets: unknown = JSON.parse(text);
    if (Array.isArray(secrets)) return secrets;
  } catch {
    // The parser's message would quote the secrets.
  }
  throw new Misuse('TOKEN_ACTION_SECRETS must be a JSON array of secrets, as in ["next secret","former secret"].');
}

type IdFlags = { readonly [Name in 'purpose' | 'hash' | 'typed']?: Flags[Name] | undefined };

/** The store and the settings that the flags and the environment select. */
export class Connection {
  readonly #flags: Flags;
  readonly #url: string;
  readonly #opened: Tokens[] = [];

  constructor(flags: Flags) {
    this.#flags = flags;
    this.#url = flags.store ?? (process.env.TOKEN_ACTION_STORE || DEFAULT_STORE);
  }

  /** Whether the store is in this process's memory, so that a second connection would see a different store. */
  get isPrivate(): boolean {
    return /^(memory|sqlite:(\/\/)?:memory:)$/i.test(this.#url);
  }

  /** The store's URL with no user, password or query. */
  get store(): string {
    if (/^sqlite:/i.test(this.#url)) return escaped(this.#url);
    return escaped(this.#url.replace(/[?#].*/s, '').replace(/(?<=:\/\/).*@/s, ''));
  }

  /** Describes every setting that affects where an id is looked up. */
  toString(): string {
    const { prefix = process.env.TOKEN_ACTION_PREFIX, partition, purpose, hash, typed } = this.#flags;
    const variable = ['TOKEN_ACTION_SECRETS', 'TOKEN_ACTION_SECRET'].find((name) => process.env[name]);
    const hashing = variable ? `under ${variable}` : hash && 'hashed';
    const parts = [
      prefix && `prefix ${prefix}`,
      partition && `partition ${partition}`,
      purpose ? `purpose ${purpose}` : 'with no --purpose',
      typed && 'as a typed code',
      hashing,
    ];
    return `${this.store}, ${escaped(parts.filter(Boolean).join(', '))}`;
  }

  /** Opens the store on a new connection, with no partition or purpose. */
  openRoot({ hash, typed }: IdFlags = this.#flags): Tokens {
    const { prefix, timeout = DEFAULT_TIMEOUT, 'time-zone': timeZone } = this.#flags;
    const [secret, generator] = [secretsInEnvironment(), typed && typedIds()];
    const root = createTokens({ store: this.#url, prefix, hash, secret, timeout, timeZone, generator });
    this.#opened.push(root);
    return root;
  }

  /** Opens the partition and the purpose that the flags name. */
  open(idFlags: IdFlags = this.#flags): Tokens {
    const [{ partition }, { purpose }, root] = [this.#flags, idFlags, this.openRoot(idFlags)];
    const tenant = partition === undefined ? root : root.partition(partition);
    return purpose === undefined ? tenant : tenant.purpose(purpose);
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#opened.map((tokens) => tokens.close()));
  }
}
