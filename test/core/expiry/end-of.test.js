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
