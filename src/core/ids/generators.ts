import { randomFillSync } from 'node:crypto';
import { ulid } from 'ulid';
import { expectCount, expectOptions, flawIn } from '../../checks/arguments.js';
import { ALPHABET, normalizer, withoutTail } from './mending.js';

/** Makes ids. One with `normalize` also mends them as they arrive; without it they match exactly. */
export interface IdGenerator {
  (): string;
  /** The id that a mangled text stands for, or `null` if it is none of this format. */
  normalize?(text: string): string | null;
}

const pool = Buffer.alloc(4096);
let drawn = pool.length;

function randomByte(): number {
  if (drawn === pool.length) {
    randomFillSync(pool);
    drawn = 0;
  }
  return pool[drawn++] as number;
}

// 32 divides 256, so every character is as likely as any other.
const randomFraction = (): number => randomByte() / 256;

export function randomText(length: number): string {
  let text = '';
  while (text.length < length) text += ALPHABET[randomByte() % 32];
  return text;
}

/** The default ids: 48 bits of time, then 80 fresh random bits. */
export const ulids: IdGenerator = Object.assign(() => ulid(undefined, randomFraction), {
  normalize: normalizer('', 26),
});

/**
 * Random ids that survive mail as ULIDs do, and tell nothing of when they were made. A character holds 5 bits.
 *
 * @example
 * const resets = tokens.purpose('reset', { generator: randomIds({ prefix: 'pw_', length: 40 }) });
 */
export function randomIds(options: { prefix?: string; length?: number } = {}): Required<IdGenerator> & IdGenerator {
  expectOptions(options, ['prefix', 'length'], 'randomIds()');
  const { prefix = '', length = 32 } = options;
  if (typeof prefix !== 'string' || !/^[\w.~-]{0,64}$/.test(prefix)) {
    throw new TypeError("An id's prefix is up to 64 letters, digits and the marks _ . ~ -, such as 'ct_'.");
  }
  if (expectCount(length, 'length') > 128) throw new RangeError(`length is 128 at most, and is ${length}.`);
  return Object.assign(() => prefix + randomText(length), { normalize: normalizer(prefix, length) });
}

/** The ids that a presented value may stand for, likeliest first. None for what cannot be an id. */
export function readId(value: unknown, generator: IdGenerator): string[] {
  if (typeof value !== 'string') return [];
  if (flawIn(value)) {
    // What a tracker glues on can make the whole longer than any id.
    const head = withoutTail(value);
    const mended = flawIn(head) ? null : generator.normalize?.(head);
    return mended ? [mended] : [];
  }
  const mended = generator.normalize?.(value) ?? value;
  // As written comes first: it may be a custom id that only looks like a mangled one.
  return mended === value ? [value] : [value, mended];
}
