// Where authentication keeps things in the core: two partitions, out of reach of the root's lists and events.

import type { Tokens, When } from '../index.js';
import type { Grant, Login } from './auth-token.js';
import type { UseRecord } from './last-use.js';
import type { Lifetimes } from './options.js';
import { type TokenFormat, tokenFormat } from './token-format.js';

/** Room for a caller that is slow, and for clocks that differ. */
export const MARGIN = 60_000;

export interface TokenType {
  readonly tokens: Tokens<Grant>;
  readonly format: TokenFormat;
}

export class Storage {
  /** The tokens that clients hold, a purpose for each type. Those of a login have its group as their resource. */
  readonly all: Tokens;
  /** One record for each login, under its group. It stays while tokens come and go, so a logout always finds it. */
  readonly logins: Tokens<Grant>;
  readonly handovers: Tokens<Uint8Array>;
  readonly progress: Tokens;
  readonly uses: Tokens<UseRecord>;
  readonly #lifetimes: Lifetimes;
  readonly #types = new Map<string, TokenType>();

  constructor(root: Pick<Tokens, 'partition'>, lifetimes: Lifetimes) {
    // No secret: these ids are too random to guess from a digest, and a new secret must not log everyone out.
    const options = { hash: true, secret: null, models: {} };
    const bookkeeping = root.partition('auth-logins', options);
    this.all = root.partition('auth', options);
    this.logins = bookkeeping.purpose<Grant>('login');
    this.handovers = bookkeeping.purpose<Uint8Array>('handover', { ephemeral: true });
    this.progress = bookkeeping.purpose('rotation', { retention: `${lifetimes.grace + MARGIN}ms` });
    this.uses = bookkeeping.purpose<UseRecord>('use', { ephemeral: true });
    this.#lifetimes = lifetimes;
  }

  of(type: string): TokenType {
    let found = this.#types.get(type);
    if (!found) {
      const format = tokenFormat(type);
      const lifetime = type === 'access' || type === 'refresh' ? this.#lifetimes[type] : undefined;
      found = { format, tokens: this.#purpose(type, format, lifetime) };
      this.#types.set(type, found);
    }
    return found;
  }

  /** For storing this login's refresh tokens. Any of them is read through `of('refresh')`. */
  refreshTokensOf({ refresh }: Login): Tokens<Grant> {
    const { tokens, format } = this.of('refresh');
    return refresh === undefined ? tokens : this.#purpose('refresh', format, refresh);
  }

  /** Reads a time as `until()` does, by the core's clock and time zone, on a token that never leaves the process. */
  async timeOf(when: When): Promise<Date> {
    const token = await this.all.store('memory').until(when);
    await token.delete();
    return token.expiresAt as Date;
  }

  /**
   * A replaced refresh token is known until it would have expired. And any token of a pair is known beyond the grace,
   * or a late caller would store it anew.
   */
  #purpose(type: string, format: TokenFormat, lifetime: number | undefined): Tokens<Grant> {
    const retention = lifetime === undefined ? undefined : `${lifetime + this.#lifetimes.grace + MARGIN}ms`;
    return this.all.purpose<Grant>(type, { generator: format.make, retention });
  }
}
