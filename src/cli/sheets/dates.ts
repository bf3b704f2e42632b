// Dates as spreadsheets write them. They are put in a form that the core reads, so that both agree on zones and days.

import { inAscii } from '../../checks/typed-text.js';
import { createTokens, type Tokens } from '../../index.js';
import { Misuse } from '../flags.js';

export type DateOrder = 'dmy' | 'mdy';

const DAY_AND_MONTH = /^(\d\d?)[/.-] ?(\d\d?)[/.-] ?(\d{4}|\d\d)(?!\d)\.?/;
const YEAR_FIRST = /^(\d{4})[/.-](\d\d?)[/.-](\d\d?)(?!\d)|^(\d{4})(\d\d)(\d\d)$/;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d{3})?)?)(Z?)$/;
const NEVER = /^(never|forever|none|no (expiry|expiration|end)( date)?|unlimited)$|^9999-12-31/i;

/** Whether it names a year, as opposed to counting from now as `30d` and `1440 minutes` do. */
export const hasYear = (text: string): boolean =>
  /(?<![\d+])[12]\d{3}(?!\d| ?(ms|[smhdwy])\b| ?(milli|sec|min|hour|hr|day|week|month|year))|^\d{8}t/i.test(text);

/** The order that a date proves, `'either'` if it depends on the order, and `null` if the order does not matter. */
export function orderOf(cell: string): DateOrder | 'either' | null {
  const [, first = 0, second = 0] = DAY_AND_MONTH.exec(inAscii(cell))?.map(Number) ?? [];
  if (first === second || Math.min(first, second) > 12) return null;
  return first > 12 ? 'dmy' : second > 12 ? 'mdy' : 'either';
}

export class DateReader {
  readonly #order: DateOrder;
  readonly #isUtc: boolean;
  /** The core reads only times that lie ahead, so this one's clock stands at 1970. */
  readonly #core: Tokens;
  /** Most files have a few dates many times over, and the core takes far longer to read one than a row takes. */
  readonly #known = new Map<string, number>();

  constructor(order: DateOrder, timeZone = 'UTC') {
    this.#order = order;
    this.#isUtc = timeZone === 'UTC';
    this.#core = createTokens({ store: 'memory', timeZone, clock: () => 1 });
  }

  /** In milliseconds, or `Infinity` for never. An end that has no time of day lasts through its day. */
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
      throw new Misuse(`is no date with its ${this.#order === 'dmy' ? 'day' : 'month'} first, as the file is read`);
    }
    throw new Misuse('is not a date. Write one as 2041-03-31, or 2041-03-31 18:00');
  }

  #yearFirst(text: string): string {
    const iso = (year: string, month: string, day: string): string =>
      `${year.padStart(4, '20')}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
    return text
      .replace(YEAR_FIRST, (_, ...parts) => iso(...(parts.slice(0, 6).filter(Boolean) as [string, string, string])))
      .replace(DAY_AND_MONTH, (_, a, b, year) => (this.#order === 'dmy' ? iso(year, b, a) : iso(year, a, b)))
      .replace(/^(\d\d?[ -][a-z]{3,9}[ -])(\d\d)(?![\d:])/i, (_, dayAndMonth, year) => `${dayAndMonth}20${year}`);
  }

  /** `NaN` for what is no date. */
  #timeOf(text: string, edge: 'from' | 'until'): number {
    if (edge === 'until' && NEVER.test(text)) return Infinity;
    // Unix time, in seconds or in milliseconds.
    if (/^\d{10}(\d{3})?$/.test(text)) return Number(text.padEnd(13, '0'));
    // A file may have another time on each of a million rows, and these are quick to read.
    const [, day, clock, utc] = ISO_TIME.exec(text) ?? [];
    const time = day && (utc || this.#isUtc) ? new Date(`${day}T${clock}Z`) : null;
    if (time?.toJSON()?.startsWith(day as string)) return time.getTime();
    // With no year it would count from today, and the same file would mean something else tomorrow.
    if (!hasYear(text)) return Number.NaN;

    for (const phrase of edge === 'until' ? [`end of ${text}`, text] : [text]) {
      try {
        return this.#core.timeOf(phrase).getTime();
      } catch (error) {
        // Databases write 1900 or 1970 for "since always".
        if (/in the past\. A token/.test((error as Error).message)) return 0;
      }
    }
    return Number.NaN;
  }
}
