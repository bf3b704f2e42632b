import { expectCount, expectOptions, expectText } from '../checks/arguments.js';
import { type Duration, type Secret, toMilliseconds, type When } from '../index.js';

/** Options of `createCodes()`. */
export interface CodeOptions {
  /** Each purpose has separate codes and separate counts of wrong guesses. Default `'code'`. */
  purpose?: string | undefined;
  /** The length of a code, from 6 to 15. Default 6. */
  digits?: number | undefined;
  /** A code's lifetime. Default `'10m'`. */
  until?: When | undefined;
  /** How many wrong guesses a subject may make in any `window`, across all codes. Default 5. */
  attempts?: number | undefined;
  /** How long a wrong guess counts against `attempts`. Default `'15m'`. */
  window?: string | undefined;
  /** How many wrong guesses in a row lock the subject for 30 days, or until `unlock()`. Default 100. */
  maxFailures?: number | undefined;
  /** The minimum time between two codes for a subject. Default `'30s'`. `0` disables the cooldown. */
  cooldown?: Duration | undefined;
  /** Required, unless the core has a secret. Pass a list to rotate secrets. */
  secret?: Secret | undefined;
}

/** Durations are in milliseconds. */
export interface CodeSettings {
  readonly purpose: string;
  readonly digits: number;
  readonly until: When;
  readonly attempts: number;
  readonly window: number;
  readonly maxFailures: number;
  readonly cooldown: number;
  readonly secret: Secret | undefined;
}

const KNOWN = ['purpose', 'digits', 'until', 'attempts', 'window', 'maxFailures', 'cooldown', 'secret'];

function countWithin(value: unknown, what: string, min: number, max: number): number {
  const count = expectCount(value, what);
  if (count >= min && count <= max) return count;
  throw new RangeError(`${what} must be from ${min} to ${max}, and is ${count}.`);
}

function readWindow(window: string): number {
  const ms = toMilliseconds(window, 'window');
  if (ms > 0) return ms;
  throw new RangeError("window must be longer than zero, such as '15m', or no wrong guess would count.");
}

export function readSettings(options: CodeOptions): CodeSettings {
  expectOptions(options, KNOWN, 'createCodes()');
  const { purpose = 'code', digits = 6, until = '10m', cooldown = '30s', secret } = options;
  const { attempts = 5, window = '15m', maxFailures = 100 } = options;
  return {
    purpose: expectText(purpose, 'purpose', 64),
    // A JSON number can represent up to 15 digits exactly.
    digits: countWithin(digits, 'digits', 6, 15),
    until,
    // Capped because each call reads one record for each allowed attempt.
    attempts: countWithin(attempts, 'attempts', 1, 1000),
    window: readWindow(window),
    maxFailures: countWithin(maxFailures, 'maxFailures', 1, 1_000_000),
    cooldown: toMilliseconds(cooldown, 'cooldown'),
    secret,
  };
}
