import { randomFillSync, randomInt } from 'node:crypto';
import { encodeTime } from 'ulid';
import { expectCount, expectOptions, flawIn } from '../../checks/arguments.js';
import { asText, readTyped } from '../../checks/typed-text.js';
import { ALPHABET, normalizer, withoutTail } from './normalize.js';

/** A function that generates ids. Without `normalize`, a presented id must match exactly. */
export interface IdGenerator {
  (): string;
  /** Recovers the id from text that mail or typing has altered. Returns `null` if the text is not in this format. */
  normalize?(text: string): string | null;
  /** @internal If true, custom ids are also normalized before they are stored. */
  readonly isTyped?: boolean;
}

const CODES = Buffer.from(ALPHABET);
const pool = Buffer.alloc(4096);
let drawn = pool.length;

function randomText(length: number): string {
  if (drawn + length > pool.length) {
    // 32 divides 256, so all characters are equally likely.
    pool.set(randomFillSync(pool).map((byte) => CODES[byte % 32] as number));
    drawn = 0;
  }
  drawn += length;
  return pool.toString('latin1', drawn - length, drawn);
}

const COUNTER_START = 36 ** 5;
let handlePrefix = '';
let counter = Infinity;

/** Handles from one process sort by creation, which orders tokens of the same millisecond. Unrelated to the id. */
export function newHandle(): string {
  if (++counter >= COUNTER_START * 36) {
    handlePrefix = randomText(10).toLowerCase();
    counter = COUNTER_START;
  }
  return handlePrefix + counter.toString(36);
}

interface IdFormat {
  prefix?: string;
  length?: number;
}

type NormalizingGenerator = IdGenerator & Required<Pick<IdGenerator, 'normalize'>>;

function readFormat(options: IdFormat, defaultLength: number, where: string): Required<IdFormat> {
  expectOptions(options, ['prefix', 'length'], where);
  const { prefix = '', length = defaultLength } = options;
  if (typeof prefix !== 'string' || !/^[\w.~-]{0,64}$/.test(prefix)) {
    throw new TypeError("An id's prefix must be at most 64 letters, digits or the characters _ . ~ -, such as 'ct_'.");
  }
  if (expectCount(length, 'length') > 128) throw new RangeError(`length must be at most 128, and is ${length}.`);
  return { prefix, length };
}

let [lastTime, lastTimeText] = [Number.NaN, ''];

function newUlid(): string {
  const now = Date.now();
  if (now !== lastTime) [lastTime, lastTimeText] = [now, encodeTime(now, 10)];
  return lastTimeText + randomText(16);
}

/** The default generator: ULIDs, with 48 bits of time and 80 fresh random bits. */
export const ulids: IdGenerator = Object.assign(newUlid, { normalize: normalizer('', 26) });

/**
 * Generates random ids that do not reveal when they were created. The default length is 32 characters, of 5 bits each.
 * Like ULIDs, the ids are still found after a mail client has wrapped the line or changed the letter case.
 *
 * @example
 * const resets = tokens.purpose('reset', { generator: randomIds({ prefix: 'pw_', length: 40 }) });
 */
export function randomIds(options: { prefix?: string; length?: number } = {}): NormalizingGenerator {
  const { prefix, length } = readFormat(options, 32, 'randomIds()');
  return Object.assign(() => prefix + randomText(length), { normalize: normalizer(prefix, length) });
}

/** Omits vowels, to avoid words. Also omits 0, 1 and the letters that look like digits: B, G, L, Q, S and Z. */
const TYPED_ALPHABET = '23456789CDFHJKMNPRTVWX';
/** Sequences that read as offensive words even without vowels. */
const UNWANTED = /[CDF]CK|CNT|KKK|PRN|TWT|WNK|WTF|XXX/;

/**
 * Generates codes for people to type: 10 characters by default, from an alphabet of 22. Lookups ignore letter case,
 * spaces and dashes, and accept full-width characters and the digits of any script. This also applies to custom ids.
 *
 * @example
 * const vouchers = tokens.purpose('voucher', { generator: typedIds({ prefix: 'SALE-' }) });
 */
export function typedIds(options: { prefix?: string; length?: number } = {}): NormalizingGenerator {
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

/** Returns the spelling under which a new id is stored, followed by any other spelling that an older token may have. */
export function spellingsOf(id: string, generator: IdGenerator): string[] {
  const stored = generator.isTyped ? readTyped(id) : id;
  if (stored === null) throw new RangeError('With typedIds(), an id must contain a letter or a digit.');
  return stored === id ? [id] : [stored, id];
}

/** Returns the ids that a presented value could mean, most likely first. Empty if the value cannot be an id. */
export function readId(given: unknown, generator: IdGenerator): string[] {
  const value = generator.isTyped ? asText(given) : given;
  if (typeof value !== 'string') return [];
  if (flawIn(value)) {
    // A query string appended by a link tracker can make the value longer than any valid id.
    const head = withoutTail(value);
    const normalized = flawIn(head) ? null : generator.normalize?.(head);
    return normalized ? [normalized] : [];
  }
  const normalized = generator.normalize?.(value) ?? value;
  // Try the exact value first, because a custom id may merely look like an altered generated id.
  return normalized === value ? [value] : [value, normalized];
}
