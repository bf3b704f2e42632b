// The pair that replaces a refresh token is kept for the grace, so that every caller gets the same one.

import { unlessTaken } from '../../checks/taken.js';
import { TokenStoreError, type Tokens } from '../../index.js';
import type { Plan } from '../pair.js';
import { seal, unseal } from '../sealing.js';

/** A thief who keeps asking must not keep a handover open until the owner comes for it. */
const MOST_GRACES = 6;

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
    // If the first offer ran out between the two calls, the grace is over, and a later step decides.
    return (await unlessTaken(offer)) ? plan : ((await this.find(old)) ?? plan);
  }

  /**
   * Keeps a plan that is being handed out for half a grace more, and says whether it still holds. Otherwise two tabs
   * on either side of the grace's end would get two pairs, and the ended one could reach the cookie last.
   */
  async hold(old: string, plan: Plan): Promise<boolean> {
    const now = this.#records.now();
    const { madeAt = 0, accessExpiresAt } = plan;
    // The pair is of no use without its access token.
    const latest = Math.min(madeAt + MOST_GRACES * this.#grace, accessExpiresAt - this.#grace);
    const until = Math.min(now + Math.ceil(this.#grace / 2), latest);
    if (until <= Math.max(now, madeAt + this.#grace)) return true;
    await this.#records.extend(old, `${until - now}ms`);
    return (await this.agree(old, plan, until - now)).id === plan.id;
  }
}
