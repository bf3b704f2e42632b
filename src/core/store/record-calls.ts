// Single store calls on one key, each with its answer judged by the rules of a token's life.

import { readStep } from '../../../stores/accounts/steps.js';
import type { Call } from '../../../stores/contract/call.js';
import { isForgotten, type Refusal, refusal } from '../../../stores/contract/lifecycle.js';
import type { Answer, Reading, Refund, Spend, Spending, Target, TokenRecord } from '../../../stores/contract/store.js';
import { TokenStoreError } from '../../checks/errors.js';
import { callStore, type StoreSettings, storeWith } from './call-store.js';

/** A token as the store had it at one time, and what became of the spend in question. Where there is none, it is `not_found`. */
export interface Sighting {
  readonly reading: Reading;
  readonly now: number;
  /** `null` if the spend was, or would be, granted. */
  readonly reason: Refusal | null;
  /** What undoes the spend, where one was made. */
  readonly refund?: Refund | undefined;
}

/** One try of any token, by nobody in particular. */
export const ANY_SPEND: Spend = { amount: 1, actor: null, handle: null, subject: null, resource: null };

export const storeForKeys = (settings: StoreSettings) => storeWith(settings, 'change', 'a spendKey');

/** How a spend would be answered. */
export async function readRecord(
  settings: StoreSettings,
  id: string,
  key: string,
  spend: Spend,
): Promise<Sighting | null> {
  const now = settings.clock();
  const named = spend.spendKey !== undefined && storeForKeys(settings);
  const read = (call: Call): Answer<Reading | null> =>
    named ? named.change(key, readStep(spend, now), call) : settings.store.read(key, spend.actor, call);
  const reading = await callStore(settings, now, [id], read);
  const reason = reading && refusal(reading, spend, now);
  return reading && reason !== 'not_found' ? { reading, now, reason } : null;
}

export function judge(spending: Spending | null, spend: Spend, now: number): Sighting | null {
  if (!spending) return null;
  if (spending.granted) {
    const { amount, actor, spendKey } = spend;
    const refund: Refund = { handle: spending.record.handle, amount, actor, receipt: spending.receipt, spendKey };
    return { reading: spending, now, reason: null, refund: spend.heldUntil === undefined ? refund : undefined };
  }
  const reason = refusal(spending, spend, now);
  if (reason) return reason === 'not_found' ? null : { reading: spending, now, reason };
  throw new TokenStoreError('The token store refused a spend that its own record allows.', {
    code: 'ERR_TOKEN_STORE',
    outcome: 'not_applied',
  });
}

export const sendSpend = (
  settings: StoreSettings,
  id: string,
  key: string,
  spend: Spend,
  now: number,
): Answer<Spending | null> => callStore(settings, now, [id], (call) => settings.store.spend(key, spend, call));

export async function spendRecord(
  settings: StoreSettings,
  id: string,
  key: string,
  spend: Spend,
): Promise<Sighting | null> {
  const now = settings.clock();
  return judge(await sendSpend(settings, id, key, spend, now), spend, now);
}

/** The record that was removed, unless it counted as absent already. */
export async function destroyRecord(settings: StoreSettings, id: string, target: Target): Promise<TokenRecord | null> {
  const now = settings.clock();
  const record = await callStore(settings, now, [id], (call) => settings.store.destroy(target, call));
  return record && !isForgotten(record, now) ? record : null;
}
