// The two records that a rotation stores besides the tokens. README.md describes their states.

import { unlessTaken } from '../../checks/taken.js';
import { TokenStoreError, type Tokens } from '../../index.js';
import type { Login } from '../auth-token.js';
import { type Plan, seal, unseal } from '../pair.js';
import { unlessPast } from '../storage.js';

/** Limits a handover's lifetime. Otherwise a thief could keep extending the handover until the owner refreshes. */
const MAX_GRACE_PERIODS = 6;

/** Stores the plan that replaces a refresh token during the grace period, so that every caller gets the same pair. */
export class Handovers {
  readonly #records: Tokens<Uint8Array>;
  readonly #grace: number;

  constructor(records: Tokens<Uint8Array>, grace: number) {
    this.#records = records;
    this.#grace = grace;
  }

  /** Returns the plan that replaces the token `old`, or `null` if there is none or the grace period has ended. */
  async find(old: string): Promise<Plan | null> {
    const record = await this.#records.find(old);
    if (!record) return null;
    const plan = unseal<Plan>(record.payload, old, 'handover');
    if (plan) return plan;
    throw new TokenStoreError("This rotation's record is damaged.", {
      code: 'ERR_TOKEN_STORE_RECORD',
      outcome: 'not_applied',
    });
  }

  /** Stores `plan` unless another plan is already stored, and returns the stored plan. */
  async agree(old: string, plan: Plan, lifetime = this.#grace): Promise<Plan> {
    if (lifetime === 0) return plan;
    const offer = this.#records
      .as(old)
      .until(`${lifetime}ms`)
      .with(seal(plan, old, 'handover'));
    // The stored plan may expire between these two calls. Then use `plan`: spending the old token picks the winner.
    return (await unlessTaken(offer)) ? plan : ((await this.find(old)) ?? plan);
  }

  /**
   * Keeps the plan for another half grace period, and returns whether the plan is still current. Otherwise two tabs on
   * either side of the period's end would get different pairs, and the revoked pair could be written to the cookie
   * last.
   */
  async extend(old: string, plan: Plan): Promise<boolean> {
    const now = this.#records.now();
    const { madeAt = 0, accessExpiresAt } = plan;
    // Stop one grace period before the access token expires, so that no client receives an almost expired token.
    const latest = Math.min(madeAt + MAX_GRACE_PERIODS * this.#grace, accessExpiresAt - this.#grace);
    const until = Math.min(now + Math.ceil(this.#grace / 2), latest);
    if (until <= Math.max(now, madeAt + this.#grace)) return true;
    await this.#records.extend(old, `${until - now}ms`);
    return (await this.agree(old, plan, until - now)).id === plan.id;
  }
}

const TRIES = 1e9;

const idOf = ({ group, generation }: Login, offset = 0): string => `${group} ${generation + offset}`;

interface ProgressReading {
  /** `'unknown'` if the record is past its retention, or the rotation ran on release 0.1.0, which stores none. */
  readonly state: 'open' | 'closed' | 'unknown';
  readonly retries: number;
}

/**
 * Records how far a login's rotations have got. The list of valid tokens cannot tell, because it is empty mid-rotation.
 *
 * A record is opened before a refresh token is spent, and closed after the token's successor is spent. Each retry after
 * the grace period spends one of the record's tries. Each method acts on the record for `login.generation`.
 */
export class Progress {
  readonly #records: Tokens;

  constructor(records: Tokens) {
    this.#records = records;
  }

  async open(login: Login, time: number): Promise<void> {
    const record = this.#records.as(idOf(login)).tries(TRIES);
    await unlessPast(this.#records, time, (until) => unlessTaken(record.until(until)));
  }

  async closePrevious(login: Login): Promise<void> {
    if (login.generation > 0) await this.#records.revoke(idOf(login, -1));
  }

  /** Counts a plan once, however many callers execute the plan. */
  async countRetry(login: Login, planId: string): Promise<void> {
    await this.#records.consume(idOf(login), { by: planId });
  }

  async read(login: Login): Promise<ProgressReading> {
    const { ok, token } = await this.#records.check(idOf(login));
    if (!token) return { state: 'unknown', retries: 0 };
    return { state: ok ? 'open' : 'closed', retries: TRIES - token.tries };
  }

  async wasSuccessorPresented(login: Login): Promise<boolean> {
    return (await this.#records.check(idOf(login, 1))).token !== undefined;
  }
}
