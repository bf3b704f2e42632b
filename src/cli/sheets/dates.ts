// Reads dates as spreadsheets write them. Most are normalised and passed to `timeOf()`, so that `import` and the
// library agree on time zones and on the end of a day.

import { inAscii } from '../../checks/typed-text.js';
import { createTokens, type Tokens } from '../../index.js';
import { Misuse } from '../flags.js';

export type DateOrder = 'dmy' | 'mdy';

const DAY_AND_MONTH = /^(\d\d?)[/.-] ?(\d\d?)[/.-] ?(\d{4}|\d\d)(?!\d)\.?/;
const YEAR_FIRST = /^(\d{4})[/.-](\d\d?)[/.-](\d\d?)(?!\d)|^(\d{4})(\d\d)(\d\d)$/;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d{3})?)?)(Z?)$/;
const NEVER = /^(never|forever|none|no (expiry|expiration|end)( date)?|unlimited)$|^9999-12-31/i;

const MONTH = '(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\\.?';
const DAY = '([0-2]?\\d|3[01])';
const ANY_DATE = new RegExp(
  `^((19|2\\d|99)\\d\\d[/.年-]${DAY}[/.月-]${DAY}|${DAY}[/.-] ?${DAY}[/.-] ?(\\d\\d){1,2}|20\\d\\d(0\\d|1[0-2])[0-3]\\d|` +
    `([a-z]{3,9},? )?(${DAY}(st|nd|rd|th|\\.)?[ -]${MONTH}|${MONTH} ${DAY}(st|nd|rd|th)?),?[ -](\\d\\d){1,2})(\\.?$|[ T,日])`,
  'i',
);

/** A quick test that also accepts some dates that `DateReader` would refuse. */
export const looksLikeDate = (text: string): boolean => ANY_DATE.test(inAscii(text));

/** Whether the text names a year. Texts such as `30d` and `1440 minutes` count from now instead. */
export const hasYear = (text: string): boolean =>
  /(?<![\d+])[12]\d{3}(?!\d| ?(ms|[smhdwy])\b| ?(milli|sec|min|hour|hr|day|week|month|year))|^\d{8}t/i.test(text);

/** Returns the only order in which the date is valid, `'either'` if it is ambiguous, or `null` if order is irrelevant. */
export function orderOf(cell: string): DateOrder | 'either' | null {
  const [, first = 0, second = 0] = DAY_AND_MONTH.exec(inAscii(cell))?.map(Number) ?? [];
  if (first === second || Math.min(first, second) > 12) return null;
  return first > 12 ? 'dmy' : second > 12 ? 'mdy' : 'either';
}

export class DateReader {
  readonly #order: DateOrder;
  readonly #isUtc: boolean;
  /** `timeOf()` refuses times in the past, so the clock of this instance is fixed at 1970. */
  readonly #core: Tokens;
  /** A cache. Most files repeat a few dates, and `timeOf()` is much slower than the rest of reading a row. */
  readonly #known = new Map<string, number>();

  constructor(order: DateOrder, timeZone = 'UTC') {
    this.#order = order;
    this.#isUtc = timeZone === 'UTC';
    this.#core = createTokens({ store: 'memory', timeZone, clock: () => 1 });
  }

  /** Returns milliseconds, or `Infinity` for never. An end with no time of day lasts through that day. */
  read(cell: string, edge: 'from' | 'until'): number {
    const key = edge + cell;
    let time = this.#known.get(key);
    if (time === undefined) {
      time = this.#timeOf(this.#yearFirst(inAscii(cell)), edge);
      if (this.#known.size === 4096) this.#known.clear();
      if (cell.length < 64) this.#known.set(key, time);
    }
    if (!Number.isNaN(time)) return time;
    if (/^\d{5}([.,]\d+)?$/.test(cell))
      throw new Misuse("is a spreadsheet's number for a date. Format the column as dates");
    if (orderOf(cell) === (this.#order === 'dmy' ? 'mdy' : 'dmy')) {
      throw new Misuse(
        `is not a date with the ${this.#order === 'dmy' ? 'day' : 'month'} first, like the file's other dates`,
      );
    }
    throw new Misuse('is not a date. Write dates as 2041-03-31, or 2041-03-31 18:00');
  }

  #yearFirst(text: string): string {
    const iso = (year: string, month: string, day: string): string =>
      `${year.padStart(4, '20')}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
    return text
      .replace(YEAR_FIRST, (_, ...parts) => iso(...(parts.slice(0, 6).filter(Boolean) as [string, string, string])))
      .replace(DAY_AND_MONTH, (_, a, b, year) => (this.#order === 'dmy' ? iso(year, b, a) : iso(year, a, b)))
      .replace(/^(\d\d?[ -][a-z]{3,9}[ -])(\d\d)(?![\d:])/i, (_, dayAndMonth, year) => `${dayAndMonth}20${year}`);
  }

  /** Returns `NaN` if the text is not a date. */
  #timeOf(text: string, edge: 'from' | 'until'): number {
    if (edge === 'until' && NEVER.test(text)) return Infinity;
    // Unix time, in seconds or in milliseconds.
    if (/^\d{10}(\d{3})?$/.test(text)) return Number(text.padEnd(13, '0'));
    // A fast path for ISO times, because a different time on every row would defeat the cache.
    const [, day, clock, utc] = ISO_TIME.exec(text) ?? [];
    const time = day && (utc || this.#isUtc) ? new Date(`${day}T${clock}Z`) : null;
    if (time?.toJSON()?.startsWith(day as string)) return time.getTime();
    // A date with no year would be relative to today, so the same file would mean something else tomorrow.
    if (!hasYear(text)) return Number.NaN;

    for (const phrase of edge === 'until' ? [`end of ${text}`, text] : [text]) {
      try {
        return this.#core.timeOf(phrase).getTime();
      } catch (error) {
        // Databases use dates in 1900 or 1970 to mean "no start".
        if (/in the past/.test((error as Error).message)) return 0;
      }
    }
    return Number.NaN;
  }
}
