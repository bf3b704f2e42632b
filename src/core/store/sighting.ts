// Interprets what a store returned for a check or a spend.

import { amountOf, type Refusal, refusal } from '../../../stores/contract/lifecycle.js';
import type { Address, Reading, Refund, Spend, Spending, TokenRecord } from '../../../stores/contract/store.js';
import type { LinkRefund } from '../../../stores/engine/joint-steps.js';
import { TokenStoreError } from '../../checks/errors.js';

/** Everything that is needed to undo one spend. */
export interface Undo extends Refund {
  /** For a token within a limit: the limit, and the part of the spend that was made there. */
  readonly onLimit?: { readonly limit: Address; readonly part: LinkRefund } | undefined;
}

/** A token as the store had it at one time, and the result of the spend. `null` in place of a sighting means 'not_found'. */
export interface Sighting {
  readonly reading: Reading;
  readonly now: number;
  /** `null` if the spend was granted, or for a check, if it would be granted. */
  readonly reason: Refusal | null;
  /** The tries that the spend took or would take. */
  readonly amount: number;
  /** Present if a spend was made. */
  readonly undo?: Undo | undefined;
  /** For the reasons 'not_started' and 'held': the earliest time at which the answer can change by itself. */
  readonly retryAt?: number | undefined;
}

/** A spend of one try, with no conditions and no actor. */
export const ANY_SPEND: Spend = { amount: 1, actor: null, handle: null, subject: null, resource: null };

export function retryAtOf({ terms }: TokenRecord, reason: Refusal | null, now: number): number | undefined {
  if (reason === 'not_started') return terms?.startsAt;
  return reason === 'held' ? (terms?.holds?.find(([end]) => end > now)?.[0] ?? terms?.nextLapse) : undefined;
}

/** The result that a spend would have on this reading. */
export function sightingOf(reading: Reading | null, spend: Spend, now: number): Sighting | null {
  const reason = reading && refusal(reading, spend, now);
  if (!reading || reason === 'not_found') return null;
  return {
    reading,
    now,
    reason,
    amount: amountOf(reading, spend, now),
    retryAt: retryAtOf(reading.record, reason, now),
  };
}

/** The result of a spend that was sent to the store. */
export function sightingAfter(spending: Spending | null, spend: Spend, now: number): Sighting | null {
  if (spending?.granted) {
    const { actor, spendKey, heldUntil } = spend;
    const { record, receipt, amount = spend.amount } = spending;
    const undo = heldUntil === undefined ? { handle: record.handle, amount, actor, receipt, spendKey } : undefined;
    return { reading: spending, now, reason: null, amount, undo };
  }
  const sighting = sightingOf(spending, spend, now);
  if (sighting?.reason !== null) return sighting;
  throw new TokenStoreError('The token store refused a spend that its own record allows.', {
    code: 'ERR_TOKEN_STORE',
    outcome: 'not_applied',
  });
}
