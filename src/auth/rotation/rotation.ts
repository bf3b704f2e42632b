// Trading a refresh token for the next pair. Every step can be run again, by a racer or by a retry, to the same end.
// README.md has the states of a refresh token, and a timeline of each race.

import { type Reason, type Token, TokenError, TokenStoreError } from '../../index.js';
import { sharedAbilities } from '../abilities.js';
import type { Grant, LoginGrant } from '../auth-token.js';
import { type Logins, refused } from '../logins.js';
import type { AuthSettings } from '../options.js';
import { endOf, ownPairOf, type Pair, type Plan, toPair } from '../pair.js';
import { MARGIN, only, type Storage, together } from '../storage.js';
import { Handovers, Progress } from './records.js';
import { type Claim, type Presented, Retries, type Retry, ReuseDetector } from './reuse.js';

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

  /** The old pair dies before the new one is stored, so that no failure leaves two alive. */
  async rotate({ token, plan: agreed, retry }: Presented, { keepAccessTokens, abilities }: Changes): Promise<Pair> {
    const { party, name, login } = token.payload;
    const ownPair = !agreed && !retry && this.#pairIfYoung(token, { keepAccessTokens, abilities });
    if (ownPair) return this.#logins.expectAlive(login).then(() => ownPair);

    const plan = agreed ?? (await this.#agree(token, this.#offer(token, retry, abilities)));
    // If the old token is about to expire, so is its login. Prolong that first, in case this rotation has to be retried.
    const retriesEnd = this.#storage.logins.now() + this.#settings.grace + MARGIN;
    if (Number(token.expiresAt) < retriesEnd) await this.#logins.prolong(login, Math.min(retriesEnd, endOf(plan)));

    const claim = await (plan.retry ? this.#retries.takeOver(login, plan) : this.#spend(token, plan));
    if (claim !== 'granted') throw await this.#errorFor(claim, token);
    await together(
      // Revoking takes it out of the indexes, which so stay small. Its reason remains 'consumed'.
      this.#storage.of('refresh').tokens.revoke(token.id),
      this.#progress.closePrevious(login),
      keepAccessTokens || this.#endAccessTokens(token),
    );

    const next = { ...login, generation: login.generation + 1 };
    const grant = { party, name, abilities: plan.abilities ?? token.payload.abilities, login: next };
    await this.#logins.store(grant, plan, !keepAccessTokens);
    if (!(await this.#finish(token, plan))) throw await this.#errorFor('overtaken', token);
    return toPair(grant, plan);
  }

  /**
   * In forgiving mode a token that is younger than the grace gets its own pair back. Late replies with that same pair
   * may still reach the client, and would overwrite a newer one.
   */
  #pairIfYoung(token: RefreshToken, { keepAccessTokens, abilities }: Changes): Pair | null {
    const { isForgiving, grace } = this.#settings;
    if (!isForgiving || (abilities && !areSame(abilities, token.payload.abilities))) return null;
    const [createdAt, expiresAt] = [Number(token.createdAt), Number(token.expiresAt)];
    if (this.#storage.logins.now() >= createdAt + Math.min(grace, (expiresAt - createdAt) / 2)) return null;
    const own = ownPairOf(token);
    return own && (keepAccessTokens || own.isOnlyAccessToken) ? toPair(token.payload, own) : null;
  }

  /** Unless it asks for others, a retry gets only the abilities that the old token and the unused pair both have. */
  #offer({ payload }: RefreshToken, retry: Retry | null, asked: readonly string[] | undefined): Plan {
    const abilities = asked ?? (retry?.abilities ? sharedAbilities(payload.abilities, retry.abilities) : undefined);
    return { ...this.#logins.plan(payload.login), abilities, retry: retry?.number ?? 0 };
  }

  async #agree(token: RefreshToken, offer: Plan): Promise<Plan> {
    const [plan] = await together(
      this.#handovers.agree(token.id, offer),
      // An open record with no live successor allows a retry, so the record must not outlive the successor.
      this.#progress.open(token.payload.login, Math.min(Number(token.expiresAt), offer.refreshExpiresAt)),
    );
    return plan;
  }

  /** Spends the old token with the plan as its actor, so that every caller who shares the plan is granted. */
  async #spend(token: RefreshToken, plan: Plan): Promise<Claim> {
    const { tokens } = this.#storage.of('refresh');
    const refusal = await tokens.consumeOrFail(token.id, { by: plan.id }).then(() => null, reasonOf);
    if (refusal === null || refusal === 'already_used') return 'granted';
    if (refusal === 'consumed') return 'overtaken';

    // An actor who has spent hears 'revoked' or 'expired' once the token is that too, and a quicker caller with this
    // plan does revoke it. Only the status tells that from a token that died unspent. Other plans hear 'consumed'.
    const { reason, token: latest } = await tokens.check(token.id, { by: plan.id });
    if (latest?.status === 'consumed') return reason === 'consumed' ? 'overtaken' : 'granted';
    throw refusal === 'revoked' ? await this.detector.revoked(token) : refused(refusal);
  }

  /** Up to this token's generation only: a slow caller must not end the token that a quicker one has already stored. */
  async #endAccessTokens(token: RefreshToken): Promise<unknown> {
    const { tokens } = this.#storage.of('access');
    const own = ownPairOf(token);
    if (own?.isOnlyAccessToken) return tokens.revoke(own.accessToken);

    const { group, generation } = token.payload.login;
    const earlier = only(tokens, ({ login }) => login !== null && login.generation <= generation);
    return earlier.revokeAll({ resource: group });
  }

  /** Says whether the plan still holds, now that its pair is stored. If it does not, that pair is ended. */
  async #finish(token: RefreshToken, plan: Plan): Promise<boolean> {
    const { login } = token.payload;
    const [{ state, retries }] = await together(this.#progress.read(login), this.#logins.prolong(login, endOf(plan)));
    if (retries <= (plan.retry ?? 0)) {
      return !this.#settings.isForgiving || state === 'closed' || this.#handovers.hold(token.id, plan);
    }
    await together(
      this.#storage.of('refresh').tokens.revoke(plan.refreshToken),
      this.#storage.of('access').tokens.revoke(plan.accessToken),
    );
    return false;
  }

  /** With a grace, racers share one plan. So two plans meet only where the store took longer than the grace. */
  async #errorFor(claim: Claim, token: RefreshToken): Promise<Error> {
    if (claim === 'reused' || this.#settings.grace === 0) return this.detector.reused(token);
    return new TokenStoreError('This rotation outlasted its grace, and another request took it over. Try again.', {
      code: 'ERR_TOKEN_STORE_TIMEOUT',
      outcome: 'unknown',
    });
  }
}
