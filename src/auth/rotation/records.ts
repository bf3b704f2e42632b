// The two records that a rotation keeps beside the tokens. README.md has the states that they go through.

import { unlessTaken } from '../../checks/taken.js';
import { TokenStoreError, type Tokens } from '../../index.js';
import type { Login } from '../auth-token.js';
import { type Plan, seal, unseal } from '../pair.js';
import { unlessPast } from '../storage.js';

/** A thief who keeps asking must not keep a handover open until the owner comes for it. */
const MOST_GRACES = 6;

/** Keeps the plan that replaces a refresh token for the grace, so that every caller gets the same pair. */
export class Handovers {
  readonly #records: Tokens<Uint8Array>;
  readonly #grace: number;

  constructor(records: Tokens<Uint8Array>, grace: number) {
    this.#records = records;
    this.#grace = grace;
  }

  /** The plan that replaces this token, while its grace lasts. */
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

  /** Offers a plan, and returns the one that holds: the first that anyone offered. */
  async agree(old: string, plan: Plan, lasting = this.#grace): Promise<Plan> {
    if (lasting === 0) return plan;
    const offer = this.#records
      .as(old)
      .until(`${lasting}ms`)
      .with(seal(plan, old, 'handover'));
    // The first offer may expire between these two calls. Ours is then used, and spending the old token picks a winner.
    return (await unlessTaken(offer)) ? plan : ((await this.find(old)) ?? plan);
  }

  /**
   * Keeps a plan that is being handed out for half a grace more, and says whether it still holds. Otherwise two tabs
   * on either side of the grace's end would get two pairs, and the ended one could reach the cookie last.
   */
  async hold(old: string, plan: Plan): Promise<boolean> {
    const now = this.#records.now();
    const { madeAt = 0, accessExpiresAt } = plan;
    // Never into its access token's last grace: a client would be handed a token that is about to expire.
    const latest = Math.min(madeAt + MOST_GRACES * this.#grace, accessExpiresAt - this.#grace);
    const until = Math.min(now + Math.ceil(this.#grace / 2), latest);
    if (until <= Math.max(now, madeAt + this.#grace)) return true;
    await this.#records.extend(old, `${until - now}ms`);
    return (await this.agree(old, plan, until - now)).id === plan.id;
  }
}

const TRIES = 1e9;

const idOf = ({ group, generation }: Login, offset = 0): string => `${group} ${generation + offset}`;

interface Standing {
  /** `'unknown'` if the record is forgotten, or if the first release, which keeps none, made the rotation. */
  readonly state: 'open' | 'closed' | 'unknown';
  readonly retries: number;
}

/**
 * How far a login has got. A list of its live tokens cannot say: in the middle of a rotation there are none.
 *
 * A record is opened before a refresh token is spent, and closed once its successor has been spent in turn. Each retry
 * after the grace takes one of its tries. Each method is about the record for the refresh token of `login`'s generation.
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

  /** Counts a plan once, however many callers carry it out. */
  async countRetry(login: Login, planId: string): Promise<void> {
    await this.#records.consume(idOf(login), { by: planId });
  }

  async read(login: Login): Promise<Standing> {
    const { ok, token } = await this.#records.check(idOf(login));
    if (!token) return { state: 'unknown', retries: 0 };
    return { state: ok ? 'open' : 'closed', retries: TRIES - token.tries };
  }

  async wasSuccessorPresented(login: Login): Promise<boolean> {
    return (await this.#records.check(idOf(login, 1))).token !== undefined;
  }
}
