import { brand } from './copies.js';
import type { TokenRecord } from './store.js';

/** The version that every stored record carries. */
export const FORMAT = 1;

/** A record that this version cannot read. It is an error, never a grant and never "not found". */
export class UnreadableRecord extends Error {
  static {
    brand(UnreadableRecord, 'UnreadableRecord');
  }

  /** A later version wrote it and can still grant it, so it must not be passed over as mere damage. */
  readonly isNewer: boolean;

  constructor(format?: unknown) {
    const isNewer = typeof format === 'number' && format > FORMAT;
    super(
      isNewer
        ? `This token's record has format ${format}, and this version reads format ${FORMAT}. Upgrade token-action.`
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

/** Guards the rules against what a backend returned: every comparison with `NaN` would pass for "not yet expired". */
export function expectSound(record: TokenRecord): TokenRecord {
  const { tries, createdAt, retention, expiresAt, consumedAt, revokedAt, handle, payload, binding } = record;
  const counts = (tries === Infinity || isWhole(tries)) && isWhole(createdAt) && isWhole(retention);
  const times = isTime(expiresAt) && isTime(consumedAt) && isTime(revokedAt);
  const texts = typeof handle === 'string' && typeof payload === 'string';
  if (counts && times && texts && (binding === null || isWhole(binding?.rank))) return record;
  throw new UnreadableRecord();
}
