import { randomFillSync, randomInt } from 'node:crypto';
import { encodeTime } from 'ulid';
import { expectCount, expectOptions, flawIn } from '../../checks/arguments.js';
import { asText, readTyped } from '../../checks/typed-text.js';
import { ALPHABET, normalizer, withoutTail } from './mending.js';

/** Makes ids. One with `normalize` also mends them as they arrive; without it they match exactly. */
export interface IdGenerator {
  (): string;
  /** The id that a mangled text stands for, or `null` if it is none of this format. */
  normalize?(text: string): string | null;
  /** @internal Chosen ids go through `normalize` too, before they are stored. */
  readonly isTyped?: boolean;
}

const CODES = Buffer.from(ALPHABET);
const pool = Buffer.alloc(4096);
let drawn = pool.length;

function randomText(length: number): string {
  if (drawn + length > pool.length) {
    // 32 divides 256, so every character is as likely as any other.
    pool.set(randomFillSync(pool).map((byte) => CODES[byte % 32] as number));
    drawn = 0;
  }
  drawn += length;
  return pool.toString('latin1', drawn - length, drawn);
}

const COUNTER_START = 36 ** 5;
let stem = '';
let counter = Infinity;

/** Unrelated to any id. Those of one process sort in the order they were made, which orders a millisecond's tokens. */
export function newHandle(): string {
  if (++counter >= COUNTER_START * 36) {
    stem = randomText(10).toLowerCase();
    counter = COUNTER_START;
  }
  return stem + counter.toString(36);
}

interface IdFormat {
  prefix?: string;
  length?: number;
}

type MendingGenerator = IdGenerator & Required<Pick<IdGenerator, 'normalize'>>;

function readFormat(options: IdFormat, usualLength: number, where: string): Required<IdFormat> {
  expectOptions(options, ['prefix', 'length'], where);
  const { prefix = '', length = usualLength } = options;
  if (typeof prefix !== 'string' || !/^[\w.~-]{0,64}$/.test(prefix)) {
    throw new TypeError("An id's prefix is up to 64 letters, digits and the marks _ . ~ -, such as 'ct_'.");
  }
  if (expectCount(length, 'length') > 128) throw new RangeError(`length is 128 at most, and is ${length}.`);
  return { prefix, length };
}

let [lastTime, lastTimeText] = [Number.NaN, ''];

function newUlid(): string {
  const now = Date.now();
  if (now !== lastTime) [lastTime, lastTimeText] = [now, encodeTime(now, 10)];
  return lastTimeText + randomText(16);
}

/** The default ids: 48 bits of time, then 80 fresh random bits. */
export const ulids: IdGenerator = Object.assign(newUlid, { normalize: normalizer('', 26) });

/**
 * Random ids that survive mail as ULIDs do, and tell nothing of when they were made. A character holds 5 bits.
 *
 * @example
 * const resets = tokens.purpose('reset', { generator: randomIds({ prefix: 'pw_', length: 40 }) });
 */
export function randomIds(options: { prefix?: string; length?: number } = {}): MendingGenerator {
  const { prefix, length } = readFormat(options, 32, 'randomIds()');
  return Object.assign(() => prefix + randomText(length), { normalize: normalizer(prefix, length) });
}

/** No vowels, so no words. Nor 0 and 1, nor the letters that pass for a digit: B, G, L, Q, S and Z. */
const TYPED_ALPHABET = '23456789CDFHJKMNPRTVWX';
/** What reads as a word even without its vowel. */
const UNWANTED = /[CDF]CK|CNT|KKK|PRN|TWT|WNK|WTF|XXX/;

/**
 * Codes for people to type, 10 characters out of 22 by default. Under it a chosen id is found as a generated one is: in
 * any letter case, with spaces or dashes, in full-width characters or the digits of any script.
 *
 * @example
 * const vouchers = tokens.purpose('voucher', { generator: typedIds({ prefix: 'SALE-' }) });
 */
export function typedIds(options: { prefix?: string; length?: number } = {}): MendingGenerator {
  const { prefix, length } = readFormat(options, 10, 'typedIds()');
  function draw(): string {
    let text = '';
    while (text.length < length) {
      const longer = text + TYPED_ALPHABET[randomInt(TYPED_ALPHABET.length)];
      if (!UNWANTED.test(longer)) text = longer;
    }
    return prefix + text;
  }
  return Object.assign(draw, { normalize: readTyped, isTyped: true });
}

/** What a new token's id is stored as, and then any other spelling that an earlier token of this id may have. */
export function spellingsOf(id: string, generator: IdGenerator): string[] {
  const stored = generator.isTyped ? readTyped(id) : id;
  if (stored === null) throw new RangeError('Under typedIds(), an id needs a letter or a digit.');
  return stored === id ? [id] : [stored, id];
}

/** The ids that a presented value may stand for, likeliest first. None for what cannot be an id. */
export function readId(given: unknown, generator: IdGenerator): string[] {
  const value = generator.isTyped ? asText(given) : given;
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
