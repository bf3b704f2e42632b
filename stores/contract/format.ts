import { brand } from './copies.js';
import type { Terms, TokenRecord } from './store.js';

/** Every stored record carries its format. A plain token has 1, which every release reads. */
export const PLAIN = 1;
/** A token with terms has 2, so that a release which does not know them fails and does not grant. */
export const WITH_TERMS = 2;

export const formatOf = ({ terms }: TokenRecord): number => (terms ? WITH_TERMS : PLAIN);

/** A record that this version cannot read. It is an error, never a grant and never "not found". */
export class UnreadableRecord extends Error {
  static {
    brand(UnreadableRecord, 'UnreadableRecord');
  }

  /** A later version wrote it and can still grant it, so it must not be passed over as mere damage. */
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

const areSound = ({ startsAt = 0, perActor = 0, lapsedAt = 0, holds = [] }: Terms): boolean =>
  [startsAt, perActor, lapsedAt].every(isWhole) &&
  Array.isArray(holds) &&
  holds.every((lapse) => isWhole(lapse?.[0]) && isWhole(lapse[1]));

/** Guards the rules against what a backend returned: every comparison with `NaN` would pass for "not yet expired". */
export function expectSound(record: TokenRecord): TokenRecord {
  const { tries, createdAt, retention, expiresAt, consumedAt, revokedAt, handle, payload, binding } = record;
  const counts = (tries === Infinity || isWhole(tries)) && isWhole(createdAt) && isWhole(retention);
  const times = isTime(expiresAt) && isTime(consumedAt) && isTime(revokedAt);
  const texts = typeof handle === 'string' && typeof payload === 'string';
  const terms = record.terms === undefined || (record.terms !== null && areSound(record.terms));
  if (counts && times && texts && terms && (binding === null || isWhole(binding?.rank))) return record;
  throw new UnreadableRecord();
}

export function parseStored<T>(json: string): T {
  try {
    return JSON.parse(json);
  } catch {
    throw new UnreadableRecord();
  }
}

// On Redis and in SQL, terms go in the payload's place as `<revision> tab <JSON> tab <payload>`. So no table changes.

/** What a plain payload is led by when its token is given empty terms. */
export const EMPTY_TERMS = '0\t{}\t';

export function packPayload({ terms, payload }: TokenRecord): string {
  if (!terms) return payload;
  const { revision = 0, ...rest } = terms;
  return `${revision}\t${JSON.stringify(rest)}\t${payload}`;
}

export function unpackPayload(packed: string): Pick<TokenRecord, 'terms' | 'payload'> {
  const [revision = '', json = '', payload] = packed.split('\t');
  if (!/^\d+$/.test(revision) || payload === undefined || json[0] !== '{') throw new UnreadableRecord();
  return { terms: { ...parseStored<Terms>(json), revision: Number(revision) }, payload };
}
