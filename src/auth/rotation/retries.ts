// A replaced refresh token that comes back after its grace: whether it may have a fresh pair, and making room for that.

import type { TokenDescription } from '../../index.js';
import type { Login, LoginGrant } from '../auth-token.js';
import type { Plan } from '../pair.js';
import { together } from '../steps.js';
import type { Storage } from '../storage.js';
import type { Progress } from './progress.js';

type Listed = TokenDescription<LoginGrant>;

/** `'overtaken'`: a later plan for the same old token has taken this one's place. */
export type Outcome = 'granted' | 'overtaken' | 'reused';

export interface Retry {
  /** From 1 up. */
  readonly number: number;
  /** Those of the unused pair that it takes the place of. `null` if none was stored. */
  readonly abilities: readonly string[] | null;
}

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
   * Ends the pairs of earlier plans. It counts itself and then lists, while an earlier plan stores its pair and then
   * reads the count, so one sees the other. In the same way it revokes the unused refresh token and then looks for
   * that token's rotation, which is noted before it spends.
   */
  async takeOver(login: Login, plan: Plan): Promise<Outcome> {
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

    // No caller gets a pair before both of its tokens are stored, and the login has been made to last as long.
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
