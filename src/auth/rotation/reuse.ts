// What a presented refresh token is: live, replaced but still good for a pair, or a sign that its login was stolen.

import { type Token, TokenError, type Verdict } from '../../index.js';
import type { Grant, LoginGrant } from '../auth-token.js';
import type { Logins } from '../logins.js';
import type { Plan } from '../pair.js';
import { refused } from '../steps.js';
import type { Storage } from '../storage.js';
import type { Handovers } from './handover.js';
import type { Retries, Retry } from './retries.js';

export interface Presented {
  readonly token: Token<LoginGrant>;
  /** The plan that replaces it, while its grace lasts. */
  readonly plan: Plan | null;
  /** After its grace, the retry that it is allowed. */
  readonly retry: Retry | null;
}

interface Parts {
  readonly storage: Storage;
  readonly logins: Logins;
  readonly handovers: Handovers;
  readonly retries: Retries;
  readonly onReuse: (token: Token<Grant>) => void;
}

export class ReuseDetector {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Passes the tokens that a rotation would take. Like a rotation, it ends the login of one that is reused. */
  async check(id: string): Promise<Verdict<Token<Grant>>> {
    try {
      const { token, plan } = await this.present(id);
      if (plan) await this.#parts.logins.expectAlive(token.payload.login);
      return { ok: true, token };
    } catch (error) {
      if (error instanceof TokenError) return { ok: false, reason: error.reason };
      throw error;
    }
  }

  async present(id: string): Promise<Presented> {
    const { storage, logins, handovers, retries } = this.#parts;
    const verdict = (await storage.of('refresh').tokens.check(id)) as Verdict<Token<LoginGrant>>;
    if (verdict.ok) return { token: verdict.token, plan: null, retry: null };
    const { reason, token } = verdict;
    if (token && reason === 'revoked') throw await this.revoked(token);
    if (!token || reason !== 'consumed') throw refused(reason);

    const plan = await handovers.find(id);
    if (plan) return { token, plan, retry: null };
    if (this.#hasExpired(token)) throw refused('expired');

    const retry = await retries.next(token.payload.login);
    await logins.expectAlive(token.payload.login);
    if (retry) return { token, plan: null, retry };
    // What forbids a retry may be the work of a racer, which has been allowed one since the first look.
    const racersPlan = await handovers.find(id);
    if (racersPlan) return { token, plan: racersPlan, retry: null };
    throw await this.reused(token);
  }

  /** While its login lives, a successor is revoked only by a retry, whose caller said that it never got this one. */
  async revoked(token: Token<LoginGrant>): Promise<TokenError> {
    const { group, generation } = token.payload.login;
    const isTelling = generation > 0 && !this.#hasExpired(token) && (await this.#parts.storage.logins.check(group)).ok;
    return isTelling ? this.reused(token) : refused('revoked');
  }

  async reused(token: Token<LoginGrant>): Promise<TokenError> {
    await this.#parts.logins.end(token.payload.login.group, () => this.#parts.onReuse(token));
    return refused('reused');
  }

  #hasExpired(token: Token<Grant>): boolean {
    return Number(token.expiresAt) <= this.#parts.storage.logins.now();
  }
}
