// Where authentication keeps things in the core: two partitions, out of reach of the root's lists and events.

import type { Tokens } from '../index.js';
import type { Grant } from './auth-token.js';
import { type TokenFormat, tokenFormat } from './token-format.js';

const MINUTE = 60_000;

/** In milliseconds. */
export interface Lifetimes {
  readonly access: number;
  readonly refresh: number;
  readonly grace: number;
  readonly maxAge: number;
}

export interface TokenType {
  readonly tokens: Tokens<Grant>;
  readonly format: TokenFormat;
}

/** Says whether the token was made: `false` if its id is taken. */
export async function unlessTaken(creation: PromiseLike<unknown>): Promise<boolean> {
  try {
    await creation;
    return true;
  } catch (error) {
    if ((error as { code?: string }).code === 'ERR_TOKEN_EXISTS') return false;
    throw error;
  }
}

export class Storage {
  /** The tokens that clients hold, a purpose for each type. Those of a login have its group as their resource. */
  readonly all: Tokens;
  /** One record for each login, under its group. It stays while tokens come and go, so a logout always finds it. */
  readonly logins: Tokens<Grant>;
  readonly handovers: Tokens<Uint8Array>;
  readonly #lifetimes: Lifetimes;
  readonly #types = new Map<string, TokenType>();

  constructor(root: Pick<Tokens, 'partition'>, lifetimes: Lifetimes) {
    // No secret: these ids are too random to guess from a digest, and a new secret must not log everyone out.
    const options = { hash: true, secret: null, models: {} };
    const bookkeeping = root.partition('auth-logins', options);
    this.all = root.partition('auth', options);
    this.logins = bookkeeping.purpose<Grant>('login');
    this.handovers = bookkeeping.purpose<Uint8Array>('handover', { ephemeral: true });
    this.#lifetimes = lifetimes;
  }

  of(type: string): TokenType {
    let found = this.#types.get(type);
    if (!found) {
      const format = tokenFormat(type);
      // A replaced refresh token is known until it would have expired. And any token of a pair is known beyond the
      // grace, or a late caller would store it anew.
      const { grace } = this.#lifetimes;
      const retention =
        type === 'access' || type === 'refresh' ? `${this.#lifetimes[type] + grace + MINUTE}ms` : undefined;
      found = { format, tokens: this.all.purpose<Grant>(type, { generator: format.make, retention }) };
      this.#types.set(type, found);
    }
    return found;
  }
}
