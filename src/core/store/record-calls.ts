// Reading, spending, undoing and destroying the token under one store key.

import { isForgotten } from '../../../stores/contract/retention.js';
import type {
  Address,
  Answer,
  Refunded,
  Spend,
  Spending,
  Target,
  TokenRecord,
} from '../../../stores/contract/store.js';
import { type LinkRefund, refundLimitStep } from '../../../stores/engine/joint-steps.js';
import { readStep } from '../../../stores/engine/spend-steps.js';
import { callStore, runStep, type StoreSettings } from './call-store.js';
import { isJoint, spendJointly } from './joint-spend.js';
import { type Sighting, sightingAfter, sightingOf, type Undo } from './sighting.js';

/** Returns the result that a spend would have on this token alone, ignoring any shared limit. */
export async function readRecord(
  settings: StoreSettings,
  id: string,
  key: string,
  spend: Spend,
): Promise<Sighting | null> {
  const now = settings.clock();
  const reading = await (spend.spendKey === undefined
    ? callStore(settings, now, [id], (call) => settings.store.read(key, spend.actor, call))
    : runStep(settings, key, [id], () => readStep(spend, now, spend.coversLimit)));
  return sightingOf(reading, spend, now);
}

export const sendSpend = (
  settings: StoreSettings,
  id: string,
  key: string,
  spend: Spend,
  now: number,
): Answer<Spending | null> => callStore(settings, now, [id], (call) => settings.store.spend(key, spend, call));

/** Continues a spend that the token alone could not decide, because `isJoint` is true for the store's answer. */
export async function finishJointly(
  settings: StoreSettings,
  id: string,
  spend: Spend,
  { reading }: Sighting,
): Promise<Sighting | null> {
  const result = await spendJointly([{ settings, id, key: reading.record.key, spend }], [reading]);
  return 'granted' in result ? (result.granted[0] as Sighting) : result.refused;
}

export async function spendRecord(
  settings: StoreSettings,
  id: string,
  key: string,
  spend: Spend,
): Promise<Sighting | null> {
  const now = settings.clock();
  const sighting = sightingAfter(await sendSpend(settings, id, key, spend, now), spend, now);
  return sighting && isJoint(sighting) ? finishJointly(settings, id, spend, sighting) : sighting;
}

export async function refundLimit(
  settings: StoreSettings,
  id: string,
  limit: Address,
  parts: readonly LinkRefund[],
): Promise<void> {
  await runStep(settings, limit.key, [id], (now) => refundLimitStep(limit.handle, parts, now));
}

/** The limit is refunded first. If the process crashes in between, a retry under the same key then undoes the rest. */
export async function undoSpend(
  settings: StoreSettings,
  id: string,
  key: string,
  { onLimit, ...refund }: Undo,
): Promise<Refunded | null> {
  if (onLimit) await refundLimit(settings, id, onLimit.limit, [onLimit.part]);
  return callStore(settings, settings.clock(), [id], (call) => settings.store.refund(key, refund, call));
}

/** Returns the record that was removed, or `null` if the record was absent or already forgotten. */
export async function destroyRecord(settings: StoreSettings, id: string, target: Target): Promise<TokenRecord | null> {
  const now = settings.clock();
  const record = await callStore(settings, now, [id], (call) => settings.store.destroy(target, call));
  return record && !isForgotten(record, now) ? record : null;
}
