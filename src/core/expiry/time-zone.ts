// A wall time is a zone's local date and time, encoded as the timestamp of the same date and time in UTC.

import { DAY } from './duration.js';

/** Returns a zone's offset from UTC at an instant, in milliseconds. */
export type Zone = (instant: number) => number;

export const fixedZone =
  (offset: number): Zone =>
  () =>
    offset;

export function namedZone(timeZone: string): Zone {
  if (timeZone === 'UTC') return fixedZone(0);
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    throw new RangeError(`${JSON.stringify(timeZone)} is not a time zone. Write a name such as 'Europe/Paris'.`);
  }
  return (instant) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(format.format(instant)) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  };
}

/** Returns the first instant at which local time reaches `midnight`. A clock change can skip or repeat a midnight. */
export function endOfDay(midnight: number, zone: Zone): number {
  const before = zone(midnight - DAY);
  return zone(midnight - before) === before ? midnight - before : instantOf(midnight, zone);
}

/**
 * Converts a wall time to an instant. As in PHP, a skipped time moves forward, and a repeated time uses the first
 * offset that fits.
 */
export function instantOf(wall: number, zone: Zone): number {
  const before = zone(wall - DAY);
  const fitting = [zone(wall), before, zone(wall + DAY)].find((offset) => zone(wall - offset) === offset);
  return wall - (fitting ?? before);
}
