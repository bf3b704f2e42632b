// Exchanges a refresh token for the next pair. Every step is idempotent, so a concurrent call or a retry can repeat any
// step. README.md lists the states of a refresh token and the timeline of each race.

import { type Reason, type Token, TokenError, TokenStoreError } from '../../index.js';
import { sharedAbilities } from '../abilities.js';
import type { Grant, LoginGrant } from '../auth-token.js';
import { type Logins, refused } from '../logins.js';
import type { AuthSettings } from '../options.js';
import { endOf, ownPairOf, type Pair, type Plan, toPair } from '../pair.js';
import { MARGIN, only, type Storage, together } from '../storage.js';
import { Handovers, Progress } from './records.js';
import { type Claim, type Presented, Retries, ReuseDetector } from './reuse.js';

type RefreshToken = Token<LoginGrant>;

export interface Changes {
  readonly keepAccessTokens: boolean;
  readonly abilities: readonly string[] | undefined;
}

const areSame = (a: readonly string[], b: readonly string[]): boolean =>
  a.length === b.length && a.every((ability) => b.includes(ability));

function reasonOf(error: unknown): Reason {
  if (error instanceof TokenError) return error.reason;
  throw error;
}

export class Rotation {
  readonly detector: ReuseDetector;
  readonly #storage: Storage;
  readonly #logins: Logins;
  readonly #settings: AuthSettings;
  readonly #handovers: Handovers;
  readonly #progress: Progress;
  readonly #retries: Retries;

  constructor(storage: Storage, logins: Logins, settings: AuthSettings, onReuse: (token: Token<Grant>) => void) {
    this.#storage = storage;
    this.#logins = logins;
    this.#settings = settings;
    this.#handovers = new Handovers(storage.handovers, settings.grace);
    this.#progress = new Progress(storage.progress);
    this.#retries = new Retries(storage, this.#progress, settings.isForgiving);
    this.detector = new ReuseDetector({ storage, logins, handovers: this.#handovers, retries: this.#retries, onReuse });
  }

  /** Revokes the old pair before storing the new pair, so that no failure leaves two valid pairs. */
  async rotate(presented: Presented, { keepAccessTokens, abilities }: Changes): Promise<Pair> {
    const { token } = presented;
    const { party, name, login } = token.payload;
    const ownPair = presented.state === 'live' && this.#pairIfYoung(token, { keepAccessTokens, abilities });
    if (ownPair) return this.#logins.expectAlive(login).then(() => ownPair);

    const plan =
      presented.state === 'in_grace' ? presented.plan : await this.#agree(token, this.#offer(presented, abilities));
    // If the old token is about to expire, so is the login. Extend the login first, in case this rotation needs a
    // retry.
    const retriesEnd = this.#storage.logins.now() + this.#settings.grace + MARGIN;
    if (Number(token.expiresAt) < retriesEnd) await this.#logins.prolong(login, Math.min(retriesEnd, endOf(plan)));

    const claim = await (plan.retry ? this.#retries.takeOver(login, plan) : this.#spend(token, plan));
    if (claim !== 'granted') throw await this.#errorFor(claim, token);
    await together(
      // Revoking removes the spent token from the indexes, which keeps them small. The reason stays 'consumed'.
      this.#storage.of('refresh').tokens.revoke(token.id),
      this.#progress.closePrevious(login),
      keepAccessTokens || this.#endAccessTokens(token),
    );

    const next = { ...login, generation: login.generation + 1 };
    const grant = { party, name, abilities: plan.abilities ?? token.payload.abilities, login: next };
    await this.#logins.storePair(grant, plan, !keepAccessTokens);
    if (!(await this.#finish(token, plan))) throw await this.#errorFor('overtaken', token);
    return toPair(grant, plan);
  }

  /**
   * In forgiving mode, a token younger than the grace period gets its own pair back. Delayed responses with the same
   * pair may still reach the client, and would overwrite a newer pair.
   */
  #pairIfYoung(token: RefreshToken, { keepAccessTokens, abilities }: Changes): Pair | null {
    const { isForgiving, grace } = this.#settings;
    if (!isForgiving || (abilities && !areSame(abilities, token.payload.abilities))) return null;
    const [createdAt, expiresAt] = [Number(token.createdAt), Number(token.expiresAt)];
    if (this.#storage.logins.now() >= createdAt + Math.min(grace, (expiresAt - createdAt) / 2)) return null;
    const own = ownPairOf(token);
    return own && (keepAccessTokens || own.isOnlyAccessToken) ? toPair(token.payload, own) : null;
  }

  /** Unless abilities are passed, a retry gets only the abilities that the old token and the unused pair share. */
  #offer(presented: Presented, asked: readonly string[] | undefined): Plan {
    const { login, abilities: current } = presented.token.payload;
    if (presented.state !== 'retryable') return { ...this.#logins.plan(login), abilities: asked, retry: 0 };
    const { number, unusedAbilities } = presented.retry;
    const abilities = asked ?? (unusedAbilities && sharedAbilities(current, unusedAbilities));
    return { ...this.#logins.plan(login), abilities, retry: number };
  }

  async #agree(token: RefreshToken, offer: Plan): Promise<Plan> {
    const [plan] = await together(
      this.#handovers.agree(token.id, offer),
      // An open record without a valid successor allows a retry, so the record must not outlive the successor.
      this.#progress.open(token.payload.login, Math.min(Number(token.expiresAt), offer.refreshExpiresAt)),
    );
    return plan;
  }

  /** Spends the old token with the plan's id as the actor, so that every caller with the same plan is granted. */
  async #spend(token: RefreshToken, plan: Plan): Promise<Claim> {
    const { tokens } = this.#storage.of('refresh');
    const refusal = await tokens.consumeOrFail(token.id, { by: plan.id }).then(() => null, reasonOf);
    if (refusal === null || refusal === 'already_used') return 'granted';
    if (refusal === 'consumed') return 'overtaken';

    // A faster caller with the same plan may have spent and revoked the token. This plan's actor then gets 'revoked' or
    // 'expired', and only `status` shows that the token was spent first. The actors of other plans get 'consumed'.
    const { reason, token: latest } = await tokens.check(token.id, { by: plan.id });
    if (latest?.status === 'consumed') return reason === 'consumed' ? 'overtaken' : 'granted';
    throw refusal === 'revoked' ? await this.detector.errorForRevoked(token) : refused(refusal);
  }

  /** Stops at this token's generation, so that a slow caller cannot revoke a faster caller's new token. */
  async #endAccessTokens(token: RefreshToken): Promise<unknown> {
    const { tokens } = this.#storage.of('access');
    const own = ownPairOf(token);
    if (own?.isOnlyAccessToken) return tokens.revoke(own.accessToken);

    const { group, generation } = token.payload.login;
    const earlier = only(tokens, ({ login }) => login !== null && login.generation <= generation);
    return earlier.revokeAll({ resource: group });
  }

  /**
   * Runs after the pair is stored. Returns whether the plan is still current, and revokes the pair if a retry took
   * over.
   */
  async #finish(token: RefreshToken, plan: Plan): Promise<boolean> {
    const { login } = token.payload;
    const [{ state, retries }] = await together(this.#progress.read(login), this.#logins.prolong(login, endOf(plan)));
    if (retries <= (plan.retry ?? 0)) {
      return !this.#settings.isForgiving || state === 'closed' || this.#handovers.extend(token.id, plan);
    }
    await together(
      this.#storage.of('refresh').tokens.revoke(plan.refreshToken),
      this.#storage.of('access').tokens.revoke(plan.accessToken),
    );
    return false;
  }

  /**
   * Concurrent callers share a plan, so two plans compete only with `grace: 0` or if the store took longer than the
   * grace.
   */
  async #errorFor(claim: Claim, token: RefreshToken): Promise<Error> {
    if (claim === 'reused' || this.#settings.grace === 0) return this.detector.endAsReused(token);
    return new TokenStoreError(
      'This rotation took longer than the grace period, and another request took over. Try again.',
      {
        code: 'ERR_TOKEN_STORE_TIMEOUT',
        outcome: 'unknown',
      },
    );
  }
}
