// Defines every flag, and converts the text of flags to the library's options.

import type { Match } from '../index.js';

/** What is wrong with one line of a file. */
export interface LineError {
  readonly line: number;
  readonly message: string;
}

/** An error in the arguments or the input. The message must not quote text that may be an id or a password. */
export class Misuse extends TypeError {
  readonly faults: readonly LineError[] | undefined;

  constructor(message: string, faults?: readonly LineError[]) {
    super(message);
    this.faults = faults;
  }
}

export interface Flag {
  /** The placeholder for the flag's value in help. A boolean flag has none. */
  readonly value?: string;
  readonly repeats?: true;
  readonly meaning: string;
  /** Other names that a user may try. They produce a suggestion, and are not aliases. */
  readonly guesses?: readonly string[];
}

export const FLAGS = {
  until: { value: 'WHEN', meaning: 'Expiry: 15m, 1d, tomorrow, 2030-01-31', guesses: ['ttl', 'expires', 'expiry'] },
  forever: { meaning: 'No expiry' },
  from: { value: 'WHEN', meaning: 'Start: earlier spends are refused as not_started', guesses: ['start', 'starts'] },
  'time-zone': { value: 'ZONE', meaning: 'For phrases such as tomorrow (default: UTC)', guesses: ['tz'] },
  tries: { value: 'N', meaning: 'How many grants, or unlimited (default: 1)', guesses: ['uses'] },
  'per-actor': { value: 'N', meaning: 'Tries that each actor may take, or unlimited' },
  with: { value: 'JSON', meaning: 'The payload', guesses: ['payload', 'data'] },
  for: { value: 'SUBJECT', meaning: 'Only tokens of this subject', guesses: ['subject', 'user'] },
  about: { value: 'RESOURCE', meaning: 'Only tokens about this resource', guesses: ['resource'] },
  replacing: { meaning: 'Revoke earlier tokens of this subject and resource' },
  within: { value: 'ID', meaning: 'Also spend from this shared limit', guesses: ['limit'] },
  'within-purpose': { value: 'NAME', meaning: "The limit's purpose, if it is not --purpose" },
  'within-by': { value: 'ACTOR', meaning: 'The actor on the limit (default: who spends)' },
  count: { value: 'N', meaning: 'How many tokens to make (default: 1)' },
  amount: { value: 'N', meaning: 'Tries to spend, all or none (default: 1)' },
  'up-to': { value: 'N', meaning: 'Take as many free tries as possible, up to N' },
  by: { value: 'ACTOR', meaning: 'Who spends. By default an actor can spend once', guesses: ['actor'] },
  'spend-key': { value: 'KEY', meaning: 'Names the spend, so that a repeat takes nothing', guesses: ['key'] },
  note: { value: 'JSON', meaning: 'Stored with the spend. Needs --spend-key' },
  handle: { value: 'HANDLE', meaning: 'Only the token with this handle' },
  all: { meaning: 'Include used-up and expired tokens' },
  revoked: { meaning: 'Include revoked tokens' },
  total: { value: 'N', meaning: 'Sets the limit, including used tries, or unlimited' },
  'change-key': { value: 'KEY', meaning: 'Names the change, so that a repeat does nothing' },
  reusable: { meaning: 'Free the spend key, so that it can be used again' },
  'add-tries': { value: 'N', meaning: 'Tries to add. A negative number removes tries', guesses: ['seats'] },
  pause: { meaning: 'Refuse new spends and holds', guesses: ['paused'] },
  resume: { meaning: 'End a pause', guesses: ['unpause'] },
  column: { value: 'FIELD=NAME', repeats: true, meaning: 'Say what a column holds. Repeatable' },
  value: { value: 'NAME:CELL=AS', repeats: true, meaning: 'Say what a cell means, as in status:2=used' },
  encoding: { value: 'NAME', meaning: 'The encoding, such as windows-1251', guesses: ['charset'] },
  bom: { meaning: 'Start with a byte order mark, for Excel', guesses: ['excel'] },
  dates: { value: 'dmy|mdy', meaning: 'Whether 03/04 has its day or its month first' },
  'dry-run': { meaning: 'Check the file, and store nothing' },
  overwrite: { meaning: 'Replace tokens that differ, and remove extra tokens', guesses: ['force'] },
  yes: { meaning: 'Do not ask first', guesses: ['force', 'y'] },
  ability: { value: 'NAME', repeats: true, meaning: "Repeat for several, or '*' for all", guesses: ['abilities'] },
  revoke: { meaning: "Revoke the client's token, and do not issue another" },
  purpose: { value: 'NAME', meaning: 'The purpose that the app gives these tokens' },
  hash: { meaning: 'For an app that sets hash: true' },
  typed: { meaning: 'For an app whose generator is typedIds()' },
  store: { value: 'URL', meaning: 'redis://…, postgres://…, mysql://… or sqlite:path', guesses: ['url', 'db'] },
  prefix: { value: 'PREFIX', meaning: 'The prefix of every key (default: token-action)' },
  partition: { value: 'NAME', meaning: 'The partition, such as one tenant', guesses: ['tenant'] },
  timeout: { value: 'DURATION', meaning: 'Deadline of each store call (default: 10s)' },
  json: { meaning: 'Print one JSON object per line' },
} as const satisfies Record<string, Flag>;

export type FlagName = keyof typeof FLAGS;

export const COMMON_FLAGS: readonly FlagName[] = ['store', 'prefix', 'partition', 'timeout', 'json'];

/** Together with `COMMON_FLAGS`, these flags decide the key under which an id is stored. */
export const ID_FLAGS = ['purpose', 'hash', 'typed'] as const;

export const LIMIT_FLAGS = ['within', 'within-purpose', 'within-by'] as const;

type ValueOf<F> = F extends { repeats: true } ? string[] : F extends { value: string } ? string : true;

export type Flags = { readonly [Name in FlagName]?: ValueOf<(typeof FLAGS)[Name]> };

export const flagOf = (name: FlagName): Flag => FLAGS[name];

type CountFlag = 'tries' | 'per-actor' | 'count' | 'amount' | 'up-to' | 'add-tries' | 'total';

/** Returns `undefined` if the flag is not given. */
export function countIn(flags: Flags, name: CountFlag, least = 1): number | undefined {
  const text = flags[name];
  if (text === undefined) return undefined;
  const mayBeUnlimited = name === 'tries' || name === 'per-actor' || name === 'total';
  if (mayBeUnlimited && /^(unlimited|infinity)$/i.test(text)) return Infinity;
  const count = /^-?\d+$/.test(text) ? Number(text) : Number.NaN;
  if (Number.isSafeInteger(count) && (name === 'add-tries' ? count !== 0 : count >= least)) return count;
  const range = name === 'add-tries' ? 'other than 0' : `from ${least} up`;
  throw new Misuse(`--${name} takes a whole number ${range}${mayBeUnlimited ? ', or unlimited' : ''}.`);
}

/** Returns `undefined` if the flag is not given. */
export function jsonIn(flags: Flags, name: 'with' | 'note'): unknown {
  function refuseRounded(_: string, value: unknown): unknown {
    if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    throw new Misuse(`--${name} has a number too large to keep exactly. Put the number in quotes.`);
  }
  try {
    return flags[name] && JSON.parse(flags[name], refuseRounded);
  } catch (error) {
    throw error instanceof Misuse ? error : new Misuse(`--${name} takes JSON, as in --${name} '{"team":42}'.`);
  }
}

export const changeKeyIn = ({ 'change-key': changeKey }: Flags): { changeKey?: string } =>
  changeKey ? { changeKey } : {};

export const matchIn = (flags: Flags): Match => ({
  ...(flags.for && { subject: flags.for }),
  ...(flags.about && { resource: flags.about }),
});

/** Like `matchIn`, but requires a subject or a resource so that the command cannot cover every token. */
export function queryIn(flags: Flags, command: string): Match {
  if (flags.for || flags.about) return matchIn(flags);
  throw new Misuse(`${command} needs --for or --about, as in --for user:1.`);
}
