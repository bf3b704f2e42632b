import { types } from 'node:util';
import { kindOf } from '../../checks/arguments.js';
import { looksLikeId } from '../../checks/redact.js';
import { MINUTE, parseSpan, tidy } from './duration.js';
import { parsePhrase } from './phrase.js';
import { resolvePhrase } from './resolve-phrase.js';
import type { Zone } from './time-zone.js';

/**
 * A time: minutes from now, a duration ('15m'), a phrase ('tomorrow 17:00'), a date string, a `Date`, or a Temporal,
 * Luxon or Day.js instant.
 */
export type When =
  number | string | Date | { readonly epochMilliseconds: number } | { toJSDate(): Date } | { toDate(): Date };

/** Returns the expiry of a token created at `now`, or `null` for never. */
export type Lifetime = (now: number, zone: Zone) => number | null;

/** Returns a time, relative to `now`. */
export type Moment = (now: number, zone: Zone) => number;

export const FOREVER: Lifetime = () => null;

const MINUTES_IN_A_YEAR = 525_600;
const END_OF_9999 = 253_402_300_800_000;

type Edge = 'until' | 'from';

/** Runs `attempt`, and prefixes the message of any `RangeError` with `call`. */
function withCallInErrors<T>(call: string, attempt: () => T): T {
  try {
    return attempt();
  } catch (error) {
    throw error instanceof RangeError ? new RangeError(`${call}: ${error.message}`) : error;
  }
}

/** Adds range checks to `resolve`. An expiry must be in the future, but a start may be in the past. */
function checked(call: string, resolve: Moment): Moment {
  const isExpiry = call.startsWith('until');
  return (now, zone) =>
    withCallInErrors(call, () => {
      const time = resolve(now, zone);
      if (isExpiry && time === now)
        throw new RangeError('That is zero time from now. A token must expire in the future.');
      if (isExpiry && time < now) throw new RangeError('That is in the past. A token must expire in the future.');
      if (!(time < END_OF_9999))
        throw new RangeError(`That is after the year 9999.${isExpiry ? ' Use forever().' : ''}`);
      return Math.max(time, 0);
    });
}

function fromMinutes(minutes: number, edge: Edge): Moment {
  const call = `${edge}(${minutes})`;
  if (minutes === Infinity) throw new RangeError(`${call} never comes.${edge === 'until' ? ' Use forever().' : ''}`);
  if (minutes > MINUTES_IN_A_YEAR) {
    throw new RangeError(`${call} counts minutes, and this looks like milliseconds. Write a duration such as '15m'.`);
  }
  if (!(minutes > 0)) {
    throw new RangeError(
      `${call} needs a number of minutes above zero${edge === 'until' ? ': the past cannot be an expiry' : ''}.`,
    );
  }
  return checked(call, (now) => now + Math.round(minutes * MINUTE));
}

function fromText(written: string, edge: Edge): Moment {
  if (written.length > 128)
    throw new RangeError(`${edge}() accepts at most 128 characters, and got ${written.length}.`);
  // The errors below quote the text, so first rule out a token id that was passed by mistake.
  if (looksLikeId(written)) throw new RangeError("That looks like a token's id, where a time such as '15m' belongs.");
  const call = `${edge}(${JSON.stringify(written)})`;
  const text = tidy(written);
  if (/^@ ?\d+(\.\d+)?$/.test(text)) return checked(call, () => Math.floor(Number(text.slice(1)) * 1000));

  const phrase = withCallInErrors(call, () => {
    const span = parseSpan(text);
    return span ? { span } : parsePhrase(text);
  });
  return checked(call, (now, zone) => resolvePhrase(phrase, now, zone));
}

function fromInstant(when: unknown, edge: Edge): Moment {
  const { epochMilliseconds, toJSDate, toDate } = Object(when) as Record<string, unknown>;
  const convert = toJSDate ?? toDate;
  let date: unknown = typeof convert === 'function' ? convert.call(when) : when;
  if (typeof epochMilliseconds === 'number') date = new Date(epochMilliseconds);
  if (!types.isDate(date)) {
    throw new TypeError(
      `${edge}() takes minutes, a text such as '15m', a Date or an instant, and got ${kindOf(when)}.`,
    );
  }
  const instant = date.getTime();
  if (Number.isNaN(instant)) throw new RangeError(`${edge}() was given an invalid Date.`);
  return checked(`${edge}(${date.toISOString()})`, () => instant);
}

// Apps reuse a few strings, and parsing costs more than the rest of creating a token.
const parseCache = { until: new Map<string, Moment>(), from: new Map<string, Moment>() };

/** Throws syntax errors immediately. The returned function checks whether the time is in the past. */
function parse(when: When, edge: Edge): Moment {
  if (typeof when === 'number') return fromMinutes(when, edge);
  if (typeof when !== 'string') return fromInstant(when, edge);
  let parsed = parseCache[edge].get(when);
  if (!parsed) {
    parsed = fromText(when, edge);
    if (parseCache[edge].size >= 256) parseCache[edge].clear();
    parseCache[edge].set(when, parsed);
  }
  return parsed;
}

export const parseUntil = (when: When): Moment => parse(when, 'until');
export const parseFrom = (when: When): Moment => parse(when, 'from');

export function expectStartBeforeEnd(startsAt: number | undefined, expiresAt: number | null): void {
  if (startsAt === undefined || expiresAt === null || startsAt < expiresAt) return;
  const [start, end] = [startsAt, expiresAt].map((time) => new Date(time).toISOString());
  throw new RangeError(`The token would start at ${start} and expire at ${end}. Both from and until count from now.`);
}
