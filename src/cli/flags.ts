// Every flag, and how its text becomes one of the core's options.

import type { Match } from '../index.js';

/** What is wrong with one line of a file. */
export interface Fault {
  readonly line: number;
  readonly message: string;
}

/** A mistake in what was given. Its message never repeats a value, which may be an id or hold a password. */
export class Misuse extends TypeError {
  readonly faults: readonly Fault[] | undefined;

  constructor(message: string, faults?: readonly Fault[]) {
    super(message);
    this.faults = faults;
  }
}

export interface Flag {
  /** What help calls its value. A switch has none. */
  readonly value?: string;
  readonly repeats?: true;
  readonly meaning: string;
  /** Other words that someone may try for it. */
  readonly guesses?: readonly string[];
}

export const FLAGS = {
  until: { value: 'WHEN', meaning: 'Expiry: 15m, 1d, tomorrow, 2030-01-31', guesses: ['ttl', 'expires', 'expiry'] },
  forever: { meaning: 'No expiry' },
  from: { value: 'WHEN', meaning: 'Start: until then it is not_started', guesses: ['start', 'starts'] },
  'time-zone': { value: 'ZONE', meaning: 'For phrases such as tomorrow (default: UTC)', guesses: ['tz'] },
  tries: { value: 'N', meaning: 'How many grants, or unlimited (default: 1)', guesses: ['uses'] },
  'per-actor': { value: 'N', meaning: 'Tries that each actor may take, or unlimited' },
  with: { value: 'JSON', meaning: 'The payload', guesses: ['payload', 'data'] },
  for: { value: 'SUBJECT', meaning: 'Only tokens of this subject', guesses: ['subject', 'user'] },
  about: { value: 'RESOURCE', meaning: 'Only tokens about this resource', guesses: ['resource'] },
  replacing: { meaning: 'Revoke earlier tokens of this subject and resource' },
  count: { value: 'N', meaning: 'How many tokens to make (default: 1)' },
  amount: { value: 'N', meaning: 'Tries to spend, all or none (default: 1)' },
  by: { value: 'ACTOR', meaning: 'Who spends: once each, or as --per-actor allows', guesses: ['actor'] },
  'spend-key': { value: 'KEY', meaning: 'Names the spend, so that a repeat takes nothing', guesses: ['key'] },
  note: { value: 'JSON', meaning: 'Kept with a named spend' },
  handle: { value: 'HANDLE', meaning: 'Only the token with this handle' },
  all: { meaning: 'Used-up and expired tokens too, while remembered' },
  'add-tries': { value: 'N', meaning: 'Tries to add, or below 0 to take away', guesses: ['seats'] },
  pause: { meaning: 'Refuse new spends and holds', guesses: ['paused'] },
  resume: { meaning: 'End a pause', guesses: ['unpause'] },
  column: { value: 'FIELD=NAME', repeats: true, meaning: 'The column of code, tries, used, from or until' },
  dates: { value: 'dmy|mdy', meaning: 'Whether 03/04 has its day or its month first' },
  'dry-run': { meaning: 'Check the file, and store nothing' },
  yes: { meaning: 'Do not ask first', guesses: ['force', 'y'] },
  ability: { value: 'NAME', repeats: true, meaning: "Repeat for several, or '*' for all", guesses: ['abilities'] },
  revoke: { meaning: "End the client's token, and issue none" },
  purpose: { value: 'NAME', meaning: 'The purpose that the app gives these tokens' },
  hash: { meaning: 'For an app that sets hash: true' },
  typed: { meaning: 'For an app whose generator is typedIds()' },
  store: { value: 'URL', meaning: 'redis://…, postgres://… or sqlite:path', guesses: ['url', 'db'] },
  prefix: { value: 'PREFIX', meaning: 'Leads every key (default: token-action)' },
  partition: { value: 'NAME', meaning: 'The partition, as of one tenant', guesses: ['tenant'] },
  timeout: { value: 'DURATION', meaning: 'Deadline of each store call (default: 10s)' },
  json: { meaning: 'Print a JSON object a line' },
} as const satisfies Record<string, Flag>;

export type FlagName = keyof typeof FLAGS;

export const COMMON_FLAGS: readonly FlagName[] = ['store', 'prefix', 'partition', 'timeout', 'json'];

/** With the common ones, these decide under which key an id is stored. */
export const ID_FLAGS = ['purpose', 'hash', 'typed'] as const;

type ValueOf<F> = F extends { repeats: true } ? string[] : F extends { value: string } ? string : true;

export type Flags = { readonly [Name in FlagName]?: ValueOf<(typeof FLAGS)[Name]> };

export const flagOf = (name: FlagName): Flag => FLAGS[name];

type CountFlag = 'tries' | 'per-actor' | 'count' | 'amount' | 'add-tries';

/** `undefined` if the flag is not given. */
export function countIn(flags: Flags, name: CountFlag, least = 1): number | undefined {
  const text = flags[name];
  if (text === undefined) return undefined;
  const mayBeUnlimited = name === 'tries' || name === 'per-actor';
  if (mayBeUnlimited && /^(unlimited|infinity)$/i.test(text)) return Infinity;
  const count = /^-?\d+$/.test(text) ? Number(text) : Number.NaN;
  if (Number.isSafeInteger(count) && (name === 'add-tries' ? count !== 0 : count >= least)) return count;
  const range = name === 'add-tries' ? 'other than 0' : `from ${least} up`;
  throw new Misuse(`--${name} takes a whole number ${range}${mayBeUnlimited ? ', or unlimited' : ''}.`);
}

/** `undefined` if the flag is not given. */
export function jsonIn(flags: Flags, name: 'with' | 'note'): unknown {
  function refuseRounded(_: string, value: unknown): unknown {
    if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    throw new Misuse(`--${name} has a number too large to keep exactly. Put it in quotes.`);
  }
  try {
    return flags[name] && JSON.parse(flags[name], refuseRounded);
  } catch (error) {
    throw error instanceof Misuse ? error : new Misuse(`--${name} takes JSON, as in --${name} '{"party":420}'.`);
  }
}

export const matchIn = (flags: Flags): Match => ({
  ...(flags.for && { subject: flags.for }),
  ...(flags.about && { resource: flags.about }),
});

/** As `matchIn`, for a command that would otherwise cover every token. */
export function queryIn(flags: Flags, command: string): Match {
  if (flags.for || flags.about) return matchIn(flags);
  throw new Misuse(`${command} needs --for or --about, as in --for user:1.`);
}
