// Classifies a presented refresh token, and revokes the login if the token was reused. README.md has the full table of
// states, and the numbered races.
//
// Guarantees:
// - A spent token gets a new pair only during its grace period, or as a retry while the token's successor is unused.
// - Strict mode allows a retry only if no client can have received the successor.
// - A retry revokes the pairs of earlier plans, so a login ends up with at most one valid refresh token.
// - Reuse revokes the whole login. `onReuse` is called at most once for a login, and never after a logout.
//
// Invariants that this depends on:
// - A spent token reports 'consumed' to a lookup without an actor, even once revoked. So 'revoked' means unspent.
// - Only a logout or a retry revokes an unspent refresh token, and a logout revokes the login record first (logins.ts).
// - A rotation opens the token's progress record before spending the token (rotation.ts, race 5).
// - A rotation ends by extending the login and reading the count of retries, after storing its pair (race 4).
// - Dead tokens are retained for a whole lifetime (storage.ts), so an old token is recognized and its id is never free.

import { type Token, type TokenDescription, TokenError, type Verdict } from '../../index.js';
import type { Grant, Login, LoginGrant } from '../auth-token.js';
import { type Logins, refused } from '../logins.js';
import type { Plan } from '../pair.js';
import { type Storage, together } from '../storage.js';
import type { Handovers, Progress } from './records.js';

/** A refresh token that may be exchanged for a pair. */
export type Presented = { readonly token: Token<LoginGrant> } & (
  | { readonly state: 'live' }
  // Spent, and the plan that replaces the token is still stored.
  | { readonly state: 'in_grace'; readonly plan: Plan }
  // Spent and past the grace period, but allowed a fresh pair.
  | { readonly state: 'retryable'; readonly retry: Retry }
);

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

  /** Accepts the same tokens as a rotation. Like a rotation, revokes the login if the token was reused. */
  async check(id: string): Promise<Verdict<Token<Grant>>> {
    try {
      const { token, state } = await this.present(id);
      if (state === 'in_grace') await this.#parts.logins.expectAlive(token.payload.login);
      return { ok: true, token };
    } catch (error) {
      if (error instanceof TokenError) return { ok: false, reason: error.reason };
      throw error;
    }
  }

  /** Returns the state of an acceptable token. Throws `TokenError` for any other token. */
  async present(id: string): Promise<Presented> {
    const { storage, logins, handovers, retries } = this.#parts;
    const verdict = (await storage.of('refresh').tokens.check(id)) as Verdict<Token<LoginGrant>>;
    if (verdict.ok) return { state: 'live', token: verdict.token };
    const { reason, token } = verdict;
    if (token && reason === 'revoked') throw await this.errorForRevoked(token);
    if (!token || reason !== 'consumed') throw refused(reason);

    const plan = await handovers.find(id);
    if (plan) return { state: 'in_grace', token, plan };
    if (this.#hasExpired(token)) throw refused('expired');

    const retry = await retries.next(token.payload.login);
    await logins.expectAlive(token.payload.login);
    if (retry) return { state: 'retryable', token, retry };
    // Another call with this token may have stored a plan since the lookup above. Then `retries.next()` returned nothing
    // because of that call's new pair, and not because the token was reused.
    const concurrentPlan = await handovers.find(id);
    if (concurrentPlan) return { state: 'in_grace', token, plan: concurrentPlan };
    throw await this.endAsReused(token);
  }

  /**
   * Returns the error for a refresh token that was revoked before being spent. If the login is still active, a retry
   * revoked the token on the assumption that no client had received it. A client did, so two parties share the login.
   */
  async errorForRevoked(token: Token<LoginGrant>): Promise<TokenError> {
    const { group, generation } = token.payload.login;
    const isReuse = generation > 0 && !this.#hasExpired(token) && (await this.#parts.storage.logins.check(group)).ok;
    return isReuse ? this.endAsReused(token) : refused('revoked');
  }

  async endAsReused(token: Token<LoginGrant>): Promise<TokenError> {
    await this.#parts.logins.end(token.payload.login.group, () => this.#parts.onReuse(token));
    return refused('reused');
  }

  #hasExpired(token: Token<Grant>): boolean {
    return Number(token.expiresAt) <= this.#parts.storage.logins.now();
  }
}

type Listed = TokenDescription<LoginGrant>;

/** The result of a plan's attempt to claim the old token. `'overtaken'` means that another plan won. */
export type Claim = 'granted' | 'overtaken' | 'reused';

/** What became of the rotation that spent a token. */
type RotationState =
  // The successor has been presented for rotation in turn.
  | 'superseded'
  // The rotation failed midway, so no client can have received the successor.
  | 'unfinished'
  // The rotation finished and the successor is unused. Either the response was lost or the old token was stolen.
  | 'unanswered'
  // Neither a progress record nor a valid successor remains.
  | 'forgotten';

export interface Retry {
  /** 1 for the first retry. */
  readonly number: number;
  /** The abilities of the unused pair that this retry replaces, if such a pair was stored. */
  readonly unusedAbilities: readonly string[] | undefined;
}

/** Handles a spent refresh token that is presented after its grace period. */
export class Retries {
  readonly #storage: Storage;
  readonly #progress: Progress;
  readonly #isForgiving: boolean;

  constructor(storage: Storage, progress: Progress, isForgiving: boolean) {
    this.#storage = storage;
    this.#progress = progress;
    this.#isForgiving = isForgiving;
  }

  /** Returns the next retry of this generation's rotation, or `null` if a retry is not allowed. */
  async next(login: Login): Promise<Retry | null> {
    const unused = await this.#tokensAfter(login);
    if (!(await this.#isAllowed(login, unused))) return null;
    return { number: (await this.#progress.read(login)).retries + 1, unusedAbilities: unused[0]?.payload.abilities };
  }

  /** Revokes the pairs that earlier plans stored for the same old token. The order matters: see races 4 and 5. */
  async takeOver(login: Login, plan: Plan): Promise<Claim> {
    await this.#progress.countRetry(login, plan.id);
    const unused = await this.#tokensAfter(login);
    // Read the state after listing. If neither return below is taken, `unused` has no token of this plan or a later plan.
    const [isStored, { retries }] = await together(this.#isStored(plan), this.#progress.read(login));
    if (isStored) return 'granted';
    if (retries !== plan.retry) return 'overtaken';

    for (const { handle } of unused) await this.#storage.all.revokeAll({ resource: login.group, handle });
    // Another caller may have executed the same plan meanwhile, and the plan's pair may already have been rotated.
    return (await this.#isAllowed(login, unused)) || (await this.#isStored(plan)) ? 'granted' : 'reused';
  }

  async #tokensAfter({ group, generation }: Login): Promise<Listed[]> {
    const live = (await this.#storage.all.list({ resource: group })) as Listed[];
    return live.filter(({ payload }) => payload.login.generation > generation);
  }

  async #isAllowed(login: Login, later: readonly Listed[]): Promise<boolean> {
    const state = await this.#stateOf(login, later);
    return state === 'unfinished' || (state === 'unanswered' && this.#isForgiving);
  }

  /** `later` is the login's valid tokens of later generations. */
  async #stateOf(login: Login, later: readonly Listed[]): Promise<RotationState> {
    if (later.some(({ payload }) => payload.login.generation > login.generation + 1)) return 'superseded';
    const [progress, wasPresented, { token: record }] = await together(
      this.#progress.read(login),
      this.#progress.wasSuccessorPresented(login),
      this.#storage.logins.check(login.group),
    );
    if (wasPresented || progress.state === 'closed') return 'superseded';
    const successor = later.find(({ purpose }) => purpose === 'refresh');
    if (!successor) return progress.state === 'open' ? 'unfinished' : 'forgotten';

    // A finished rotation has stored the access token and, as its last write, extended the login to the pair's expiry.
    const shouldHaveAccess = (successor.payload.access?.expiresAt ?? 0) > this.#storage.logins.now();
    const lacksAccess = shouldHaveAccess && !later.some(({ purpose }) => purpose === 'access');
    const outlivesLogin = later.some(({ expiresAt }) => Number(expiresAt) > Number(record?.expiresAt));
    return lacksAccess || outlivesLogin ? 'unfinished' : 'unanswered';
  }

  async #isStored({ accessToken, refreshToken }: Plan): Promise<boolean> {
    const verdicts = await together(
      this.#storage.of('access').tokens.check(accessToken),
      this.#storage.of('refresh').tokens.check(refreshToken),
    );
    return verdicts.some(({ token }) => token !== undefined);
  }
}
