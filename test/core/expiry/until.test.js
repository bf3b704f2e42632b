import { readFileSync } from 'node:fs';
import dayjs from 'dayjs';
import { DateTime } from 'luxon';
import { Temporal } from 'temporal-polyfill';
import { createTokens, toMilliseconds } from 'token-action';
import { afterEach, expect, test, vi } from 'vitest';
import { START, stoppedTokens } from '../../support/clock.js';
import { errorOf } from '../../support/observe.js';

// Each row holds the answer of PHP 8.2's strtotime(). Where this library departs from PHP, a test below says so.
const CASES = readFileSync(new URL('strtotime-cases.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

async function expiryOf(when, now = START, timeZone = 'UTC') {
  const token = await createTokens({ clock: () => +new Date(now), timeZone }).until(when);
  return token.expiresAt.toISOString().replace('.000', '');
}

afterEach(() => vi.unstubAllEnvs());

test.each(['UTC', 'America/Los_Angeles', 'Pacific/Chatham'])(
  'phrases and dates are read as PHP reads them, in a process whose zone is %s',
  async (zone) => {
    vi.stubEnv('TZ', zone);
    expect(new Date(START).getTimezoneOffset() === 0).toBe(zone === 'UTC');
    const answers = [];
    for (const row of CASES) answers.push({ ...row, expiresAt: await expiryOf(row.input, row.now, row.timeZone) });
    expect(answers).toEqual(CASES);
  },
);

test('letter case and spacing do not matter', async () => {
  for (const { input, now, timeZone, expiresAt } of CASES) {
    expect(await expiryOf(`\t${input.toUpperCase().replaceAll(' ', '   ')}\n`, now, timeZone), input).toBe(expiresAt);
  }
});

test.each([
  ['9am tomorrow', '2027-01-14T09:00:00Z'],
  ['noon tomorrow', '2027-01-14T12:00:00Z'],
  ['next thurs 8:15pm', '2027-01-14T20:15:00Z'],
  ['2028-06-01T18:00:00.250Z', '2028-06-01T18:00:00.250Z'],
])('%s means what it says, where PHP drops a part or fails', async (phrase, expected) => {
  expect(await expiryOf(phrase)).toBe(expected);
});

test('hours elapse and days follow the calendar, when the clocks change', async () => {
  const beforeAutumn = ['2027-11-06T16:00:00Z', 'America/New_York'];
  expect(await expiryOf('24 hours', ...beforeAutumn)).toBe('2027-11-07T16:00:00Z');
  expect(await expiryOf('1 day', ...beforeAutumn)).toBe('2027-11-07T17:00:00Z');
});

test.each([
  [15, 900_000],
  [0.5, 30_000],
  [525_600, 31_536_000_000],
  ['15m', 900_000],
  ['1h 30m', 5_400_000],
  ['1h30m', 5_400_000],
  ['1.5 hours', 5_400_000],
  ['in 3 days', 259_200_000],
  ['an hour and 30 minutes', 5_400_000],
  ['1.5d', 129_600_000],
  ['300ms', 300],
  ['PT15M', 900_000],
  ['P1DT2H', 93_600_000],
  ['P2W', 1_209_600_000],
])('until(%j) is %d ms away', async (when, ms) => {
  expect(Date.parse(await expiryOf(when)) - START).toBe(ms);
});

test('instants of Date, Temporal, Luxon and Day.js are taken as they are', async () => {
  const iso = '2027-06-01T18:00:00Z';
  const instant = Temporal.Instant.from(iso);
  for (const when of [
    new Date(iso),
    instant,
    instant.toZonedDateTimeISO('Asia/Tokyo'),
    DateTime.fromISO(iso),
    dayjs(iso),
  ]) {
    expect(await expiryOf(when)).toBe(iso);
  }
});

test.each([
  ['yesterday', /past/],
  ['2 days ago', /past/],
  ['2020-01-01', /past/],
  [new Date(0), /past/],
  [-5, /above zero/],
  [0, /above zero/],
  [Number.NaN, /NaN/],
  ['0m', /zero/],
  ['now', /zero/],
  [new Date(Number.NaN), /invalid Date/],
  [DateTime.invalid('why'), /invalid Date/],
  ['2027-02-30', /does not exist/],
  ['31 April 2027', /does not exist/],
  ['2027-13-01', /does not exist/],
  ['tomorrow 25:00', /does not exist/],
  ['Mon, 01 Jun 2027', /another weekday/],
  [525_601, /looks like milliseconds/],
  [Infinity, /forever\(\)/],
  ['99999999 years', /forever\(\)/],
  ['10', /no unit/],
  ['03/04/2027', /either way round/],
  ['tomorrow please', /"please" is not understood/],
  ['1.5 months', /in days/],
  ['', /not understood/],
  ['1m '.repeat(1000), /128 characters/],
  [null, /got null/],
  [undefined, /got undefined/],
  [Temporal.PlainDate.from('2027-06-01'), /instant/],
])('until() refuses case %# and names the cause: %s', async (when, cause) => {
  const error = await errorOf(() => expiryOf(when));
  expect(error.message).toMatch(cause);
  expect([TypeError, RangeError]).toContain(error.constructor);
});

test('a default lifetime is resolved anew for each token', async () => {
  const { tokens, travel } = stoppedTokens({ until: 'tomorrow' });
  const first = await tokens.create();
  travel('1 day');
  expect((await tokens.create()).expiresAt - first.expiresAt).toBe(86_400_000);
});

test('an option takes a duration with its unit, or 0', () => {
  expect(['0', 0, '90s', '1 month', '1y'].map((text) => toMilliseconds(text))).toEqual([
    0, 0, 90_000, 2_592_000_000, 31_536_000_000,
  ]);
  for (const wrong of [5000, '5000', 'tomorrow', '-1h']) {
    expect(() => createTokens({ timeout: wrong })).toThrow(/timeout needs a duration with its unit/);
  }
});
