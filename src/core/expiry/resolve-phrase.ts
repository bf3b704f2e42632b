import { DAY } from './duration.js';
import type { Phrase } from './phrase.js';
import { endOfDay, instantOf, type Zone } from './time-zone.js';

const midnight = (year: number, month: number, day: number): Date => {
  const date = new Date(0);
  // Date.UTC() would read the years 0 to 99 as 1900 to 1999.
  date.setUTCFullYear(year, month, day);
  return date;
};

/** Returns the day to which the phrase's offsets are added. */
function startingDay({ date, weekday, monthEdge }: Phrase, today: Date): Date {
  if (!date) return midnight(today.getUTCFullYear(), today.getUTCMonth(), today.getUTCDate());
  const day = date.day ?? (monthEdge ? 1 : today.getUTCDate());
  const start = midnight(date.year ?? today.getUTCFullYear(), date.month, day);
  if (start.getUTCMonth() !== date.month || start.getUTCDate() !== day) {
    throw new RangeError('That date does not exist.');
  }
  if (weekday && weekday.day !== start.getUTCDay()) throw new RangeError('That date falls on another weekday.');
  return start;
}

function daysToWeekday({ weekday, inWeek }: Phrase, from: number): number {
  const sinceMonday = (day: number): number => (day + 6) % 7;
  if (inWeek) return sinceMonday(weekday?.day ?? 1) - sinceMonday(from);
  if (!weekday) return 0;
  const ahead = (weekday.day - from + 7) % 7;
  if (weekday.step < 0) return ahead - 7;
  return ahead === 0 ? weekday.step * 7 : ahead;
}

/** Returns the instant that a phrase means, relative to `now` in `zone`. */
export function resolvePhrase(phrase: Phrase, now: number, zone: Zone): number {
  const { span, time, wholeDay, monthEdge, endOf } = phrase;
  const onCalendar = span.months || span.days || wholeDay || monthEdge || endOf || phrase.inWeek || time !== undefined;
  if (!onCalendar) return now + span.ms;

  const wallNow = now + zone(now);
  const start = startingDay(phrase, new Date(wallNow));
  const [year, month] = [start.getUTCFullYear(), start.getUTCMonth() + span.months];
  // As in PHP, a day past the end of the month overflows: 31 January plus one month is 3 March.
  let day = midnight(year, month, start.getUTCDate() + daysToWeekday(phrase, start.getUTCDay()) + span.days);
  if (monthEdge) day = monthEdge === 'first' ? midnight(year, month, 1) : midnight(year, month + 1, 0);

  const wall = day.getTime() + (endOf ? DAY : (time ?? (wholeDay ? 0 : wallNow % DAY)));
  // Outside the range of Date and Intl. The caller rejects Infinity as too far in the future.
  if (!(Math.abs(wall) < 8e15)) return Infinity;
  return (endOf ? endOfDay : instantOf)(wall, phrase.zone ?? zone) + span.ms;
}
