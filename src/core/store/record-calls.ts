// Single store calls on one key, each with the answer put to the rules of a token's life.

import { isForgotten, type Refusal, refusal } from '../../../stores/contract/lifecycle.js';
import type { Refund, Spend, Spending, Target, TokenRecord } from '../../../stores/contract/store.js';
import { TokenStoreError } from '../../checks/errors.js';
import { callStore, type StoreSettings } from './call-store.js';

/** A record as the store had it at one time. */
export interface Sighting {
  readonly record: TokenRecord;
  readonly now: number;
  /** What undoes the spend, where one was made. */
  readonly refund?: Refund;
}

export type Ruling =
  | { readonly reason: 'not_found'; readonly record?: undefined; readonly now?: undefined; readonly refund?: undefined }
  | (Sighting & { readonly reason: Exclude<Refusal, 'not_found'> | null });

export const NOT_FOUND: Ruling = { reason: 'not_found' };

/** One try of any token, by nobody in particular. */
export const ANY_SPEND: Spend = { amount: 1, actor: null, handle: null, subject: null, resource: null };

/** How a spend would be answered. */
export async function readRecord(settings: StoreSettings, id: string, key: string, spend: Spend): Promise<Ruling> {
  const now = settings.clock();
  const reading = await callStore(settings, now, [id], (call) => settings.store.read(key, spend.actor, call));
  if (!reading) return NOT_FOUND;
  const reason = refusal(reading, spend, now);
  return reason === 'not_found' ? NOT_FOUND : { reason, record: reading.record, now };
}

function ruleOn(spending: Spending | null, spend: Spend, now: number): Ruling {
  if (!spending) return NOT_FOUND;
  const { granted, record, receipt } = spending;
  const { amount, actor } = spend;
  if (granted) return { reason: null, record, now, refund: { handle: record.handle, amount, actor, receipt } };
  const reason = refusal(spending, spend, now);
  if (reason) return reason === 'not_found' ? NOT_FOUND : { reason, record, now };
  throw new TokenStoreError('The token store refused a spend that its own record allows.', {
    code: 'ERR_TOKEN_STORE',
    outcome: 'not_applied',
  });
}

export async function spendRecord(settings: StoreSettings, id: string, key: string, spend: Spend): Promise<Ruling> {
  const now = settings.clock();
  return ruleOn(await callStore(settings, now, [id], (call) => settings.store.spend(key, spend, call)), spend, now);
}

export async function destroyRecord(settings: StoreSettings, id: string, target: Target): Promise<boolean> {
  const now = settings.clock();
  const record = await callStore(settings, now, [id], (call) => settings.store.destroy(target, call));
  return record !== null && !isForgotten(record, now);
}
