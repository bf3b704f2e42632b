import { expectCount, expectOptions, expectText } from '../checks/arguments.js';
import { type Duration, type Secret, toMilliseconds, type When } from '../index.js';

export interface CodeOptions {
  /** Each purpose has its own codes and its own counts. Default `'code'`. */
  purpose?: string | undefined;
  /** From 6 to 15. Default 6. */
  digits?: number | undefined;
  /** A code's lifetime. Default `'10m'`. */
  until?: When | undefined;
  /** Wrong guesses for a subject in any `window`, across all of its codes. Default 5. */
  attempts?: number | undefined;
  /** How long a wrong guess counts against `attempts`. Default `'15m'`. */
  window?: string | undefined;
  /** Wrong guesses in a row, after which only `unlock()` or 30 quiet days help. Default 100. */
  maxFailures?: number | undefined;
  /** Between two codes for a subject. Default `'30s'`, and `0` turns it off. */
  cooldown?: Duration | undefined;
  /** Default: the core's secret. One of them is required. A list rotates. */
  secret?: Secret | undefined;
}

/** Lengths of time are in milliseconds. */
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

function countWithin(value: unknown, what: string, least: number, most: number): number {
  const count = expectCount(value, what);
  if (count >= least && count <= most) return count;
  throw new RangeError(`${what} must be from ${least} to ${most}, and is ${count}.`);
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
    // A JSON number holds 15 digits exactly.
    digits: countWithin(digits, 'digits', 6, 15),
    until,
    // Each call reads a record for each attempt.
    attempts: countWithin(attempts, 'attempts', 1, 1000),
    window: readWindow(window),
    maxFailures: countWithin(maxFailures, 'maxFailures', 1, 1_000_000),
    cooldown: toMilliseconds(cooldown, 'cooldown'),
    secret,
  };
}
