import { createTokens } from 'token-action';
import { expect, test } from 'vitest';

// Saturday 27 March 2027, 23:50 in Paris, where the next night is an hour short.
const tokens = createTokens({ timeZone: 'Europe/Paris', clock: () => Date.parse('2027-03-27T23:50+01:00') });

test.each([
  ['end of day', '2027-03-28T00:00+01:00'],
  ['End of the day', '2027-03-28T00:00+01:00'],
  ['end of today', '2027-03-28T00:00+01:00'],
  ['end of saturday', '2027-03-28T00:00+01:00'],
  ['end of tomorrow', '2027-03-29T00:00+02:00'],
  ['end of day tomorrow', '2027-03-29T00:00+02:00'],
  ['end of next saturday', '2027-04-04T00:00+02:00'],
  ['end of 2027-12-31', '2028-01-01T00:00+01:00'],
  ['end of 3 April 2027', '2027-04-04T00:00+02:00'],
  ['end of 2027-04-03 America/New_York', '2027-04-04T00:00-04:00'],
  ['end of April', '2027-05-01T00:00+02:00'],
  ['end of February 2028', '2028-03-01T00:00+01:00'],
  ['end of last day of next month', '2027-05-01T00:00+02:00'],
])('%s is the midnight that ends that day', async (phrase, instant) => {
  expect((await tokens.until(phrase)).expiresAt).toEqual(new Date(instant));
});

test.each(['end of', 'end of friday 17:00', 'end of next week', 'end of 3 hours', 'end of month'])(
  '%s is refused',
  (phrase) => {
    expect(() => tokens.until(phrase)).toThrow(RangeError);
  },
);

test.each([
  ['Asia/Amman', 'end of 2019-10-24', '2019-10-24T21:00:00.000Z'],
  ['America/Havana', 'end of 2019-11-02', '2019-11-03T04:00:00.000Z'],
  ['America/Sao_Paulo', 'end of 2019-02-16', '2019-02-17T03:00:00.000Z'],
  ['Asia/Amman', 'end of 2019-03-28', '2019-03-28T22:00:00.000Z'],
  ['UTC', '30-09-2031', '2031-09-30T00:00:00.000Z'],
  ['UTC', 'end of 09/30/2031', '2031-10-01T00:00:00.000Z'],
  ['UTC', '5.5.2031 17:00', '2031-05-05T17:00:00.000Z'],
])('in %s, %j has one reading', async (timeZone, when, expected) => {
  const tokens = createTokens({ store: 'memory', timeZone, clock: () => Date.UTC(2019, 0, 1) });

  expect((await tokens.until(when)).expiresAt.toISOString()).toBe(expected);
});
