// Parses the subset of PHP's strtotime() syntax that suits an expiry. resolve-phrase.ts turns the result into a time.

import { AMOUNT, addAmount, addUnits, HOUR, MINUTE, type Span, UNIT } from './duration.js';
import { fixedZone, namedZone, type Zone } from './time-zone.js';

export interface Phrase {
  readonly span: Span;
  date?: { year?: number; month: number; day?: number };
  /** Milliseconds after midnight. */
  time?: number;
  /** Set by words that name a day. Without a time, the phrase then means the start of the day. */
  wholeDay?: true;
  /** `day` counts from Sunday. `step` is 1 for "next", -1 for "last", else 0. */
  weekday?: { day: number; step: number };
  /** Set by "this week" and "next week". The weekday, Monday by default, is then taken from the named week. */
  inWeek?: true;
  /** Set by "end of". The phrase then means midnight at the end of the named day. "end of day" alone means today. */
  endOf?: 'day' | 'what follows';
  monthEdge?: 'first' | 'last';
  zone?: Zone;
}

const MONTHS =
  'jan(?:uary)? feb(?:ruary)? mar(?:ch)? apr(?:il)? may june? july? aug(?:ust)? sep(?:t|tember)? oct(?:ober)? nov(?:ember)? dec(?:ember)?'.split(
    ' ',
  );
const WEEKDAYS =
  'sun(?:day)? mon(?:day)? tue(?:s|sday)? wed(?:nes|nesday)? thu(?:rs?|rsday)? fri(?:day)? sat(?:urday)?'.split(' ');
const STEPS: Readonly<Record<string, number>> = { next: 1, this: 0, last: -1, previous: -1 };
const NEAR_DAYS: Readonly<Record<string, number>> = { yesterday: -1, today: 0, tomorrow: 1 };
const ZONE_HOURS: Readonly<Record<string, number>> = {
  ...{ z: 0, ut: 0, utc: 0, gmt: 0, wet: 0, west: 1, bst: 1, cet: 1, cest: 2, eet: 2, eest: 3, jst: 9 },
  ...{ est: -5, edt: -4, cst: -6, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7, aest: 10, aedt: 11 },
};

const anyOf = (words: readonly string[]): string => `(${words.join('|')})(?![a-z])`;
const MONTH = `${anyOf(MONTHS)}\\.?`;
const STEP = anyOf(Object.keys(STEPS));
const DAY_OF_MONTH = '(\\d{1,2})(?:st|nd|rd|th)?(?![\\d:]| ?[ap]\\.?m\\b)';
const YEAR = '(?:,? ?-?(\\d{4})(?!\\d))?';
const BEFORE_TIME = '(?:t(?=\\d)|(?!\\d))';

const indexIn = (words: readonly string[], word = ''): number => words.findIndex((w) => new RegExp(`^${w}`).test(word));
const optional = (digits: string | undefined): number | undefined => (digits ? Number(digits) : undefined);

function setOnce<Key extends keyof Phrase>(phrase: Phrase, key: Key, value: Phrase[Key]): void {
  if (phrase[key] !== undefined)
    throw new RangeError(`The text has more than one ${key === 'monthEdge' || key === 'endOf' ? 'day' : key}.`);
  phrase[key] = value;
}

function setDate(phrase: Phrase, year: string | undefined, month = '', day?: string): void {
  const index = /\d/.test(month) ? Number(month) - 1 : indexIn(MONTHS, month);
  setOnce(phrase, 'date', { year: optional(year), month: index, day: optional(day) });
  phrase.wholeDay = true;
}

const EITHER_WAY = "The day and month could be either way round. Write '2027-04-03' or '3 April 2027'.";

/** Accepts day-first or month-first order, unless both are valid and give different dates. */
function setDayAndMonth(phrase: Phrase, [one, other, year]: readonly (string | undefined)[]): void {
  const [first, second] = [Number(one), Number(other)];
  if (first <= 12 && second <= 12 && first !== second) throw new RangeError(EITHER_WAY);
  setDate(phrase, year, ...(first > 12 ? [other, one] : [one, other]));
}

function setTime(phrase: Phrase, [h, m = '0', s = '0', fraction = '', half]: readonly (string | undefined)[]): void {
  const [hour, minute, second] = [Number(h), Number(m), Number(s)];
  if (minute > 59 || second > 60 || (half ? hour < 1 || hour > 12 : hour > 24)) {
    throw new RangeError('That time of day does not exist.');
  }
  const hours = half ? (hour % 12) + (half === 'p' ? 12 : 0) : hour;
  setOnce(phrase, 'time', hours * HOUR + minute * MINUTE + second * 1000 + Number(fraction.padEnd(3, '0').slice(0, 3)));
}

function setOffset(phrase: Phrase, [sign, hours, minutes = '0']: readonly (string | undefined)[]): void {
  if (phrase.time === undefined) throw new RangeError("A number needs a unit, as in '+10 minutes'.");
  if (Number(hours) > 14 || Number(minutes) > 59) throw new RangeError('That offset from UTC does not exist.');
  setOnce(phrase, 'zone', fixedZone((sign === '-' ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE)));
}

type Item = readonly [pattern: string, apply: (phrase: Phrase, parts: readonly (string | undefined)[]) => void];

/** At each position in the text, the first matching pattern wins. */
const ITEMS: readonly Item[] = [
  [`(\\d{4})[-/](\\d{1,2})[-/](\\d{1,2})${BEFORE_TIME}`, (p, [y, m, d]) => setDate(p, y, m, d)],
  [`(\\d{1,2})[/.-](\\d{1,2})[/.-](\\d{4})${BEFORE_TIME}`, setDayAndMonth],
  [
    '(\\d{4})(\\d\\d)(\\d\\d)t(\\d\\d)(\\d\\d)(\\d\\d)',
    (p, [y, m, d, ...time]) => {
      setDate(p, y, m, d);
      setTime(p, time);
    },
  ],
  [`(\\d{4})-${MONTH}-(\\d{1,2})(?!\\d)`, (p, [y, m, d]) => setDate(p, y, m, d)],
  [`${DAY_OF_MONTH}(?: of)?[ .-]{0,2}${MONTH}${YEAR}`, (p, [d, m, y]) => setDate(p, y, m, d)],
  [`${MONTH}[ -]?${DAY_OF_MONTH}${YEAR}`, (p, [m, d, y]) => setDate(p, y, m, d)],
  [
    `${MONTH}${YEAR}`,
    (p, [m, y]) => {
      setDate(p, y, m, y && '1');
      if (p.endOf) p.monthEdge ??= 'last';
    },
  ],
  ['(?:at )?(\\d{1,2})(?:[:.](\\d\\d)(?:[:.](\\d\\d))?)?() ?([ap])\\.?m\\b\\.?', setTime],
  [AMOUNT, (p, parts) => addAmount(p.span, parts)],
  ['(?:at )?(\\d{1,2})[:.](\\d\\d)(?:[:.](\\d\\d)(?:[.,](\\d+))?)?(?!\\d)', setTime],
  ['(?:at )?(noon|midnight)\\b', (p, [word]) => setOnce(p, 'time', word === 'noon' ? 12 * HOUR : 0)],
  [
    anyOf(Object.keys(NEAR_DAYS)),
    (p, [word = '']) => {
      if (p.wholeDay) throw new RangeError('The text has more than one day.');
      p.span.days += NEAR_DAYS[word] as number;
      p.wholeDay = true;
    },
  ],
  ['(?:the )?end of ((?:the )?day\\b(?: on\\b)?)?', (p, [day]) => setOnce(p, 'endOf', day ? 'day' : 'what follows')],
  ['(first|last) day of (?=\\S)', (p, [edge]) => setOnce(p, 'monthEdge', edge as 'first' | 'last')],
  [
    `(?:${STEP} )?${anyOf(WEEKDAYS)}\\.?`,
    (p, [step = 'this', day]) => {
      setOnce(p, 'weekday', { day: indexIn(WEEKDAYS, day), step: STEPS[step] as number });
      p.wholeDay = true;
    },
  ],
  [
    `${STEP} ${UNIT}`,
    (p, [step = '', unit = '']) => {
      addUnits(p.span, STEPS[step] as number, unit);
      if (unit === 'week') p.inWeek = true;
    },
  ],
  ['now\\b', () => {}],
  ['(?:utc|gmt)?([+-])(\\d{1,2}?)(?::?(\\d\\d))?(?![\\d:])(?: \\([a-z ]+\\))?', setOffset],
  ['([a-z]+(?:/[\\w+-]+)+)', (p, [name = '']) => setOnce(p, 'zone', namedZone(name))],
  [
    anyOf(Object.keys(ZONE_HOURS)),
    (p, [name = '']) => setOnce(p, 'zone', fixedZone((ZONE_HOURS[name] as number) * HOUR)),
  ],
];

function unreadable(rest: string): RangeError {
  if (/^\d{1,2}[/.-]\d{1,2}[/.-]\d+/.test(rest)) return new RangeError(EITHER_WAY);
  if (/^[\d.]+$/.test(rest)) return new RangeError(`The number has no unit. Write '${rest}m' or '${rest} days'.`);
  if (rest === 'ago') return new RangeError('That is in the past.');
  return new RangeError(
    `${JSON.stringify(rest)} is not understood. Write a duration ('15m'), a phrase ('next friday 17:00') or a date.`,
  );
}

/** Parses text from `tidy()`. Throws unless the whole text is understood. */
export function parsePhrase(text: string): Phrase {
  const phrase: Phrase = { span: { months: 0, days: 0, ms: 0 } };
  let rest = text;
  do {
    const item = ITEMS.map(([pattern, apply]) => ({ apply, match: new RegExp(`^${pattern},? ?`).exec(rest) })).find(
      ({ match }) => match,
    );
    if (!item?.match) throw unreadable(rest);
    item.apply(phrase, item.match.slice(1));
    rest = rest.slice(item.match[0].length);
  } while (rest !== '');
  const namesDay = phrase.endOf === 'day' || phrase.wholeDay || phrase.monthEdge;
  if (phrase.endOf && (!namesDay || phrase.time !== undefined)) {
    throw new RangeError(
      "'end of' takes a day or a date, with no time: 'end of day', 'end of friday', 'end of 2027-04-03'.",
    );
  }
  return phrase;
}
