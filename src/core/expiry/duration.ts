import { kindOf } from '../../checks/arguments.js';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** A length of time with its unit, such as `'15m'`, `'1h 30m'` or `'PT15M'`, or `0`. */
export type Duration = string | 0;

/** `months` and `days` follow the calendar. `ms` is elapsed time. */
export interface Span {
  months: number;
  days: number;
  ms: number;
}

const UNITS: readonly (readonly [names: string, field: keyof Span, size: number])[] = [
  ['milliseconds?|msecs?|ms', 'ms', 1],
  ['seconds?|secs?|s', 'ms', 1000],
  ['months?|mos?', 'months', 1],
  ['minutes?|mins?|m', 'ms', MINUTE],
  ['hours?|hrs?|h', 'ms', HOUR],
  ['days?|d', 'days', 1],
  ['weeks?|wks?|w', 'days', 7],
  ['fortnights?', 'days', 14],
  ['years?|yrs?|y', 'months', 12],
];

const NUMBER = '\\d+(?:\\.\\d+)?|\\.\\d+';
export const UNIT = `(${UNITS.map(([names]) => names).join('|')})(?![a-z])`;
/** Captures a sign, a number and a unit. */
export const AMOUNT = `(?:and )?([+-]?) ?(${NUMBER}|an?(?= )) ?${UNIT}`;

const isoParts = (units: string): string => [...units].map((unit) => `(?:(${NUMBER})${unit})?`).join('');
const ISO = new RegExp(`^p(?!$)${isoParts('ymwd')}(?:t(?!$)${isoParts('hms')})?$`);
const ISO_UNITS = ['y', 'mo', 'w', 'd', 'h', 'm', 's'];

export function addUnits(span: Span, count: number, unit: string): void {
  const [, field, size] = UNITS.find(([names]) => new RegExp(`^(?:${names})$`).test(unit)) as (typeof UNITS)[number];
  const total = count * size;
  if (field === 'months' && !Number.isInteger(total)) {
    throw new RangeError('A fraction of a month has no fixed length. Write it in days.');
  }
  const whole = field === 'ms' ? Math.round(total) : Math.trunc(total);
  span[field] += whole;
  if (field === 'days') span.ms += Math.round((total - whole) * DAY);
}

export function addAmount(span: Span, [sign, number, unit]: readonly (string | undefined)[]): void {
  addUnits(span, (sign === '-' ? -1 : 1) * (number?.startsWith('a') ? 1 : Number(number)), unit as string);
}

/** Trims, lowercases and collapses white space. */
export function tidy(text: string): string {
  return text.trim().toLowerCase().replace(/\s+/g, ' ');
}

/** Parses text from `tidy()`. Returns `null` unless the whole text is a duration. */
export function parseSpan(text: string): Span | null {
  const span: Span = { months: 0, days: 0, ms: 0 };
  const iso = ISO.exec(text);
  if (iso) {
    for (const [index, unit] of ISO_UNITS.entries()) addUnits(span, Number(iso[index + 1] ?? 0), unit);
    return span;
  }
  const rest = text.replace(/^in /, '').replace(new RegExp(`${AMOUNT},? ?`, 'gy'), (_, ...parts: string[]) => {
    addAmount(span, parts);
    return '';
  });
  return text !== '' && rest === '' ? span : null;
}

/**
 * Converts a duration to milliseconds. A day counts as 24 hours, a month as 30 days and a year as 365 days.
 *
 * @example
 * toMilliseconds('1h 30m'); // 5400000
 */
export function toMilliseconds(duration: Duration, what = 'The duration'): number {
  if (duration === 0 || duration === '0') return 0;
  const advice = "needs a duration with its unit, such as '30s', '15m' or '7 days'";
  if (typeof duration !== 'string') throw new TypeError(`${what} ${advice}, and is ${kindOf(duration)}.`);

  const span = duration.length > 128 ? null : parseSpan(tidy(duration));
  const days = span ? span.days + Math.trunc(span.months / 12) * 365 + (span.months % 12) * 30 : Number.NaN;
  const ms = days * DAY + (span?.ms ?? 0);
  if (ms >= 0 && ms <= 365_000 * DAY) return ms;
  throw new RangeError(`${what} ${advice}, from 0 to 1000 years, and is ${JSON.stringify(duration.slice(0, 24))}.`);
}
