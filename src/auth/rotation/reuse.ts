// What a presented refresh token is: live, replaced but still good for a pair, or a sign that its login was stolen.

import { type Token, type TokenDescription, TokenError, type Verdict } from '../../index.js';
import type { Grant, Login, LoginGrant } from '../auth-token.js';
import { type Logins, refused } from '../logins.js';
import type { Plan } from '../pair.js';
import { type Storage, together } from '../storage.js';
import type { Handovers, Progress } from './records.js';

export interface Presented {
  readonly token: Token<LoginGrant>;
  /** The plan that replaces it, while its grace lasts. */
  readonly plan: Plan | null;
  /** After its grace, the retry that it is allowed. */
  readonly retry: Retry | null;
}

interface DetectorParts {
  readonly storage: Storage;
  readonly logins: Logins;
  readonly handovers: Handovers;
  readonly retries: Retries;
  readonly onReuse: (token: Token<Grant>) => void;
}

export class ReuseDetector {
  readonly #parts: DetectorParts;

  constructor(parts: DetectorParts) {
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
    // A racer may have begun a retry since we looked for a plan, and its new pair is then why ours was not allowed.
    const racersPlan = await handovers.find(id);
    if (racersPlan) return { token, plan: racersPlan, retry: null };
    throw await this.reused(token);
  }

  /**
   * The error for a refresh token that was revoked unspent. If its login lives, a retry revoked it, whose caller claimed
   * never to have got it. Someone did get it, so two parties hold the login.
   */
  async revoked(token: Token<LoginGrant>): Promise<TokenError> {
    const { group, generation } = token.payload.login;
    const isReuse = generation > 0 && !this.#hasExpired(token) && (await this.#parts.storage.logins.check(group)).ok;
    return isReuse ? this.reused(token) : refused('revoked');
  }

  async reused(token: Token<LoginGrant>): Promise<TokenError> {
    await this.#parts.logins.end(token.payload.login.group, () => this.#parts.onReuse(token));
    return refused('reused');
  }

  #hasExpired(token: Token<Grant>): boolean {
    return Number(token.expiresAt) <= this.#parts.storage.logins.now();
  }
}

type Listed = TokenDescription<LoginGrant>;

/** How a plan's claim to the old token went. `'overtaken'`: another plan for that token has won. */
export type Claim = 'granted' | 'overtaken' | 'reused';

export interface Retry {
  /** From 1 up. */
  readonly number: number;
  /** The abilities of the unused pair that this retry replaces. `null` if none was stored. */
  readonly abilities: readonly string[] | null;
}

/** For a replaced refresh token that comes back after its grace: may it have a fresh pair, and making room for one. */
export class Retries {
  readonly #storage: Storage;
  readonly #progress: Progress;
  readonly #isForgiving: boolean;

  constructor(storage: Storage, progress: Progress, isForgiving: boolean) {
    this.#storage = storage;
    this.#progress = progress;
    this.#isForgiving = isForgiving;
  }

  /** The next retry of this generation's rotation, or `null` if it may not be retried. */
  async next(login: Login): Promise<Retry | null> {
    const unused = await this.#tokensAfter(login);
    if (!(await this.#isAllowed(login, unused))) return null;
    return { number: (await this.#progress.read(login)).retries + 1, abilities: unused[0]?.payload.abilities ?? null };
  }

  /**
   * Ends the pairs that earlier plans stored for the same old token. The order of its steps matters: see races 4 and 5
   * in README.md.
   */
  async takeOver(login: Login, plan: Plan): Promise<Claim> {
    await this.#progress.countRetry(login, plan.id);
    const unused = await this.#tokensAfter(login);
    // Read after the list, so that the list holds neither this plan's tokens nor a later plan's.
    const [isStored, { retries }] = await together(this.#isStored(plan), this.#progress.read(login));
    if (isStored) return 'granted';
    if (retries !== plan.retry) return 'overtaken';

    for (const { handle } of unused) await this.#storage.all.revokeAll({ resource: login.group, handle });
    // Meanwhile another caller may have carried out this same plan, and its pair may have been rotated.
    return (await this.#isAllowed(login, unused)) || (await this.#isStored(plan)) ? 'granted' : 'reused';
  }

  async #tokensAfter({ group, generation }: Login): Promise<Listed[]> {
    const live = (await this.#storage.all.list({ resource: group })) as Listed[];
    return live.filter(({ payload }) => payload.login.generation > generation);
  }

  async #isAllowed(login: Login, later: readonly Listed[]): Promise<boolean> {
    if (later.some(({ payload }) => payload.login.generation > login.generation + 1)) return false;
    const [{ state }, wasPresented, { token: record }] = await together(
      this.#progress.read(login),
      this.#progress.wasSuccessorPresented(login),
      this.#storage.logins.check(login.group),
    );
    const successor = later.find(({ purpose }) => purpose === 'refresh');
    if (wasPresented || state === 'closed') return false;
    if (!successor) return state === 'open';
    if (this.#isForgiving) return true;

    // Strict: only if nobody can have been given the successor. That is so if its access token was never stored, or if
    // the login was never prolonged to the pair's expiry, which is a rotation's last write.
    const isAccessDue = (successor.payload.access?.expiresAt ?? 0) > this.#storage.logins.now();
    if (isAccessDue && !later.some(({ purpose }) => purpose === 'access')) return true;
    return later.some(({ expiresAt }) => Number(expiresAt) > Number(record?.expiresAt));
  }

  async #isStored({ accessToken, refreshToken }: Plan): Promise<boolean> {
    const verdicts = await together(
      this.#storage.of('access').tokens.check(accessToken),
      this.#storage.of('refresh').tokens.check(refreshToken),
    );
    return verdicts.some(({ token }) => token !== undefined);
  }
}
