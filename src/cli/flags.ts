import type { Match } from '../index.js';
import { Misuse } from './misuse.js';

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
  'time-zone': { value: 'ZONE', meaning: 'For phrases such as tomorrow (default: UTC)', guesses: ['tz'] },
  tries: { value: 'N', meaning: 'How often it is granted, or unlimited (default: 1)', guesses: ['uses'] },
  with: { value: 'JSON', meaning: 'The payload', guesses: ['payload', 'data'] },
  for: { value: 'SUBJECT', meaning: 'Only tokens of this subject', guesses: ['subject', 'user'] },
  about: { value: 'RESOURCE', meaning: 'Only tokens about this resource', guesses: ['resource'] },
  replacing: { meaning: 'Revoke earlier tokens of this subject and resource' },
  count: { value: 'N', meaning: 'How many tokens to make (default: 1)' },
  amount: { value: 'N', meaning: 'Tries to spend, all or none (default: 1)' },
  by: { value: 'ACTOR', meaning: 'Who spends: each actor can do so once', guesses: ['actor'] },
  handle: { value: 'HANDLE', meaning: 'Only the token with this handle' },
  all: { meaning: 'Used-up and expired tokens too, while remembered' },
  'add-tries': { value: 'N', meaning: 'Tries to add', guesses: ['tries', 'seats'] },
  ability: { value: 'NAME', repeats: true, meaning: "Repeat for several, or '*' for all", guesses: ['abilities'] },
  revoke: { meaning: "End the client's token, and issue none" },
  purpose: { value: 'NAME', meaning: 'The purpose that the app gives these tokens' },
  hash: { meaning: 'For an app that sets hash: true' },
  store: { value: 'URL', meaning: 'redis://…, postgres://… or sqlite:path', guesses: ['url', 'db'] },
  prefix: { value: 'PREFIX', meaning: 'Leads every key (default: token-action)' },
  timeout: { value: 'DURATION', meaning: 'Deadline of each store call (default: 10s)' },
  json: { meaning: 'Print a JSON object a line' },
} as const satisfies Record<string, Flag>;

export type FlagName = keyof typeof FLAGS;

export const COMMON_FLAGS: readonly FlagName[] = ['store', 'prefix', 'timeout', 'json'];

type ValueOf<F> = F extends { repeats: true } ? string[] : F extends { value: string } ? string : true;

export type Flags = { readonly [Name in FlagName]?: ValueOf<(typeof FLAGS)[Name]> };

export const flagOf = (name: FlagName): Flag => FLAGS[name];

export function countIn(flags: Flags, name: 'tries' | 'count' | 'amount' | 'add-tries'): number {
  const text = flags[name] ?? '1';
  if (name === 'tries' && /^(unlimited|infinity)$/i.test(text)) return Infinity;
  if (/^\d+$/.test(text) && Number.isSafeInteger(Number(text)) && Number(text) > 0) return Number(text);
  throw new Misuse(`--${name} takes a whole number from 1 up${name === 'tries' ? ', or unlimited' : ''}.`);
}

export const matchIn = (flags: Flags): Match => ({
  ...(flags.for && { subject: flags.for }),
  ...(flags.about && { resource: flags.about }),
});
