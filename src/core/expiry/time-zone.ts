// A wall time is what a zone's clocks show, written as the instant at which UTC's clocks show the same.

import { DAY } from './duration.js';

/** A zone's distance from UTC at an instant, in milliseconds. */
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

/** The first instant at which the clocks show this midnight, or skip it. Where they go back over it, it comes twice. */
export function endOfDay(midnight: number, zone: Zone): number {
  const before = zone(midnight - DAY);
  return zone(midnight - before) === before ? midnight - before : instantOf(midnight, zone);
}

/** As in PHP, a wall time that the clocks skip moves forward, and one that they repeat takes the offset found first. */
export function instantOf(wall: number, zone: Zone): number {
  const before = zone(wall - DAY);
  const fitting = [zone(wall), before, zone(wall + DAY)].find((offset) => zone(wall - offset) === offset);
  return wall - (fitting ?? before);
}
