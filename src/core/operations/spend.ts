// What happens when someone presents an id: it is looked up, and perhaps spent.

import type { Spend, TokenRecord } from '../../../stores/contract/store.js';
import { partlyApplied, type Reason } from '../../checks/errors.js';
import type { Settings } from '../config/settings.js';
import { announceRefusal } from '../events.js';
import { readId } from '../ids/generators.js';
import { decodePayload, loadPayload, VANISHED } from '../payload/decode.js';
import { NOT_FOUND, type Ruling, readRecord, spendRecord } from '../store/record-calls.js';
import { Token } from '../token.js';

/** A token that is dead but remembered comes along with its reason. */
export type Verdict<T> =
  | { readonly ok: true; readonly token: T; readonly reason?: undefined }
  | { readonly ok: false; readonly reason: Reason; readonly token?: T };

export interface Place {
  readonly id: string;
  readonly key: string;
}

/** Where a presented value may be kept: under each secret, as written and as mended. Most often one place. */
export function placesOf({ generator, keys }: Settings, presented: unknown): Place[] {
  const ids = readId(presented instanceof Token ? presented.id : presented, generator);
  return keys.of(ids).map((key, index) => ({ key, id: ids[index % ids.length] as string }));
}

function conclude(settings: Settings, id: string, ruling: Ruling, payload: unknown): Verdict<Token> {
  if (!ruling.record) {
    announceRefusal(settings.events, 'not_found', undefined);
    return { ok: false, reason: 'not_found' };
  }
  const { reason, record, refund } = ruling;
  const token = new Token(settings, id, record, payload, refund);
  if (reason) {
    announceRefusal(settings.events, reason, token);
    return { ok: false, reason, token };
  }
  const event = refund ? 'consumed' : 'verified';
  if (settings.events.hears(event)) settings.events.emit(event, { token }, id);
  return { ok: true, token };
}

const nothingFound = (settings: Settings): Verdict<Token> => conclude(settings, '', NOT_FOUND, undefined);

/** Finds the record and loads its payload, with no event. */
export async function lookUp(
  settings: Settings,
  presented: unknown,
  spend: Spend,
): Promise<{ id: string; ruling: Ruling & { record: TokenRecord }; payload: unknown } | null> {
  for (const { id, key } of placesOf(settings, presented)) {
    const ruling = await readRecord(settings, id, key, spend);
    if (!ruling.record) continue;
    const payload = await loadPayload(ruling.record.payload, settings.models);
    return payload === VANISHED ? null : { id, ruling, payload };
  }
  return null;
}

export async function checkToken(settings: Settings, presented: unknown, spend: Spend): Promise<Verdict<Token>> {
  const found = await lookUp(settings, presented, spend);
  return found ? conclude(settings, found.id, found.ruling, found.payload) : nothingFound(settings);
}

/** Loads first, so that a model that is gone, or a `load` that throws, costs no try. */
async function loadThenSpend(settings: Settings, presented: unknown, spend: Spend): Promise<Verdict<Token>> {
  const found = await lookUp(settings, presented, spend);
  if (!found) return nothingFound(settings);
  const { id, ruling, payload } = found;
  if (ruling.reason) return conclude(settings, id, ruling, payload);
  const { key, handle } = ruling.record;
  return conclude(settings, id, await spendRecord(settings, id, key, { ...spend, handle }), payload);
}

function payloadAfter({ record, refund }: Ruling & { record: TokenRecord }): unknown {
  try {
    return decodePayload(record.payload);
  } catch (error) {
    throw refund ? partlyApplied(error) : error;
  }
}

export async function spendToken(settings: Settings, presented: unknown, spend: Spend): Promise<Verdict<Token>> {
  if (!settings.models.isEmpty) return loadThenSpend(settings, presented, spend);
  for (const { id, key } of placesOf(settings, presented)) {
    const ruling = await spendRecord(settings, id, key, spend);
    if (ruling.record) return conclude(settings, id, ruling, payloadAfter(ruling));
  }
  return nothingFound(settings);
}
