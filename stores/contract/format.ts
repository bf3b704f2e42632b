// Format versions, and the checks that a record passes when it comes out of a backend.

import { brand } from './copies.js';
import { copyOf } from './counts.js';
import type { Rules, Terms, TokenRecord } from './store.js';

/** The format of a plain token, which is a token without terms. Every release reads this format. */
export const PLAIN = 1;
/** The format in which release 0.3 stored a token with terms. The first write converts such a record to format 3. */
export const PAGED_TERMS = 2;
/** The format of a token with terms. A release that does not know this format fails rather than ignore the terms. */
export const WITH_TERMS = 3;

export const formatOf = ({ terms }: TokenRecord): number => (terms ? WITH_TERMS : PLAIN);

/** A record that this version cannot read. It is reported as an error, never as a grant or as "not found". */
export class UnreadableRecord extends Error {
  static {
    brand(UnreadableRecord, 'UnreadableRecord');
  }

  /** True if a later version wrote the record. That version can still grant the token, so the record must not be skipped. */
  readonly isNewer: boolean;

  constructor(format?: unknown) {
    const isNewer = typeof format === 'number' && format > WITH_TERMS;
    super(
      isNewer
        ? `This token's record has format ${format}, and this version reads up to format ${WITH_TERMS}. Upgrade token-action.`
        : "This token's record is damaged.",
    );
    this.isNewer = isNewer;
  }
}

export function isDamage(error: unknown): boolean {
  return error instanceof UnreadableRecord && !error.isNewer;
}

const isWhole = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
const isTime = (value: unknown): boolean => value === null || isWhole(value);

function areSound({ startsAt = 0, perActor = 0, lapsedAt = 0, debt = 0, held = 0, holds = [], limit }: Terms): boolean {
  const numbers = [startsAt, perActor, lapsedAt, debt, held].every(isWhole);
  const hasSoundLimit = limit === undefined || (typeof limit?.key === 'string' && typeof limit.handle === 'string');
  const hasSoundHolds = Array.isArray(holds) && holds.every((hold) => isWhole(hold?.[0]) && isWhole(hold[1]));
  return numbers && hasSoundLimit && hasSoundHolds;
}

/** Rejects a malformed record. Without this check, an expiry of `NaN` would count as "not expired yet". */
export function expectSound(record: TokenRecord): TokenRecord {
  const { tries, createdAt, retention, expiresAt, consumedAt, revokedAt, handle, payload, binding, tally = 0 } = record;
  const counts = (tries === Infinity || isWhole(tries)) && isWhole(createdAt) && isWhole(retention);
  const times = isTime(expiresAt) && isTime(consumedAt) && isTime(revokedAt);
  const texts = typeof handle === 'string' && typeof payload === 'string';
  const terms = record.terms === undefined || (record.terms !== null && areSound(record.terms));
  const rank = binding === null || isWhole(binding?.rank);
  if (counts && times && texts && terms && rank && Number.isSafeInteger(tally)) return record;
  throw new UnreadableRecord();
}

export function parseStored<T>(json: string): T {
  try {
    return JSON.parse(json);
  } catch {
    throw new UnreadableRecord();
  }
}

/** The rules as JSON. Equal rules always produce the same text, so a backend can compare them as strings. */
export function writeRules({ startsAt, paused, perActor, limit, uncounted }: Rules = {}): string {
  return JSON.stringify({ startsAt, paused, perActor, limit, uncounted });
}

/** The numbers that a backend updates in place, outside the JSON of the rules. */
export type TermCounters = Pick<Terms, 'held' | 'debt' | 'lapsedAt' | 'nextLapse'>;

/** Completes a record of format 3 from Redis or SQL, whose `payload` is still `<rules> tab <payload>`. */
export function withUnpackedTerms(record: TokenRecord, counters: TermCounters): TokenRecord {
  const rulesEnd = record.payload.indexOf('\t');
  const unpacked = copyOf(record);
  unpacked.payload = record.payload.slice(rulesEnd + 1);
  if (record.payload[0] !== '{' || rulesEnd < 0 || unpacked.payload.includes('\t')) throw new UnreadableRecord();
  unpacked.terms = Object.assign(parseStored<Rules>(record.payload.slice(0, rulesEnd)), counters);
  if (unpacked.terms.uncounted) unpacked.tally = undefined;
  return unpacked;
}
