import type { Spend, TokenRecord } from '../../../stores/contract/store.js';
import { partlyApplied } from '../../checks/errors.js';
import type { Settings } from '../config/settings.js';
import { decodePayload } from '../payload/decode.js';
import { type Ruling, spendRecord } from '../store/record-calls.js';
import type { Token } from '../token.js';
import { lookUp } from './check.js';
import { candidatesOf } from './locate.js';
import { nothingFound, toVerdict, type Verdict } from './verdict.js';

/** Loads first, so that a model that is gone, or a `load` that throws, costs no try. */
async function loadThenSpend(settings: Settings, input: unknown, spend: Spend): Promise<Verdict<Token>> {
  const found = await lookUp(settings, candidatesOf(settings, input), spend);
  if (!found) return nothingFound(settings);
  const { id, ruling, payload } = found;
  if (ruling.reason) return toVerdict(settings, id, ruling, payload);
  const { key, handle } = ruling.record;
  return toVerdict(settings, id, await spendRecord(settings, id, key, { ...spend, handle }), payload);
}

function payloadAfter({ record, refund }: Ruling & { record: TokenRecord }): unknown {
  try {
    return decodePayload(record.payload);
  } catch (error) {
    throw refund ? partlyApplied(error) : error;
  }
}

export async function spendToken(settings: Settings, input: unknown, spend: Spend): Promise<Verdict<Token>> {
  if (!settings.models.isEmpty) return loadThenSpend(settings, input, spend);
  for (const { id, key } of candidatesOf(settings, input)) {
    const ruling = await spendRecord(settings, id, key, spend);
    if (ruling.record) return toVerdict(settings, id, ruling, payloadAfter(ruling));
  }
  return nothingFound(settings);
}
