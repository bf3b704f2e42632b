import type { Spend } from '../../../stores/contract/store.js';
import type { Settings } from '../config/settings.js';
import { loadPayload, VANISHED } from '../payload/decode.js';
import { type Ruling, readRecord, type Sighting } from '../store/record-calls.js';
import type { Token } from '../token.js';
import { type Candidate, candidatesOf } from './locate.js';
import { nothingFound, toVerdict, type Verdict } from './verdict.js';

export interface Found {
  readonly id: string;
  readonly ruling: Ruling & Sighting;
  readonly payload: unknown;
}

/** Finds the record and loads its payload, with no event. */
export async function lookUp(
  settings: Settings,
  candidates: readonly Candidate[],
  spend: Spend,
): Promise<Found | null> {
  for (const { id, key, handle } of candidates) {
    const ruling = await readRecord(settings, id, key, handle === null ? spend : { ...spend, handle });
    if (!ruling.record) continue;
    const payload = await loadPayload(ruling.record.payload, settings.models);
    return payload === VANISHED ? null : { id, ruling, payload };
  }
  return null;
}

export async function checkToken(settings: Settings, input: unknown, spend: Spend): Promise<Verdict<Token>> {
  const found = await lookUp(settings, candidatesOf(settings, input), spend);
  return found ? toVerdict(settings, found.id, found.ruling, found.payload) : nothingFound(settings);
}
