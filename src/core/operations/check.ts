import type { Spend, TokenRecord } from '../../../stores/contract/store.js';
import type { Settings } from '../config/settings.js';
import { loadPayload, VANISHED } from '../payload/decode.js';
import { type Ruling, readRecord } from '../store/record-calls.js';
import type { Token } from '../token.js';
import { candidatesOf } from './locate.js';
import { nothingFound, toVerdict, type Verdict } from './verdict.js';

/** Finds the record and loads its payload, with no event. */
export async function lookUp(
  settings: Settings,
  input: unknown,
  spend: Spend,
): Promise<{ id: string; ruling: Ruling & { record: TokenRecord }; payload: unknown } | null> {
  for (const { id, key } of candidatesOf(settings, input)) {
    const ruling = await readRecord(settings, id, key, spend);
    if (!ruling.record) continue;
    const payload = await loadPayload(ruling.record.payload, settings.models);
    return payload === VANISHED ? null : { id, ruling, payload };
  }
  return null;
}

export async function checkToken(settings: Settings, input: unknown, spend: Spend): Promise<Verdict<Token>> {
  const found = await lookUp(settings, input, spend);
  return found ? toVerdict(settings, found.id, found.ruling, found.payload) : nothingFound(settings);
}
