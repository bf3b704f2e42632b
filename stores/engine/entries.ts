// The kinds of entry that a token can have, and how each is written. The first character of a name identifies the kind.
//
//   @<actor>          The actor's share: what the actor has taken. See `shares.ts`.
//   &<page> <actor>   Older names from the actor's share.
//   #<spendKey>       A named spend or hold, as JSON.
//   ><link>           On a shared limit: the spend or hold that belongs to a spend of another token, as JSON.
//   !<receipt>        A spend with no key on a token with `perActor`: the tries that are not refunded yet.
//   %<changeKey>      Empty. Records that the token has seen this change key.
//   ?<attempt>        The outcome of an attempt to spend several tokens. See `joint-steps.ts`.
//   @<receipt>        A spend with no actor that a transaction could roll back. The value is the receipt too.

import { randomBytes } from 'node:crypto';
import { parseStored } from '../contract/format.js';
import { ending } from '../contract/lifecycle.js';
import type { Entry, NamedSpend, Spend, TokenRecord } from '../contract/store.js';

export const actorEntry = (actor: string): string => `@${actor}`;
export const keyEntry = (spendKey: string): string => `#${spendKey}`;
export const linkEntry = (link: string): string => `>${link}`;
export const unnamedEntry = (receipt: string): string => `!${receipt}`;
export const changeEntry = (changeKey: string): string => `%${changeKey}`;
export const attemptEntry = (id: string): string => `?${id}`;

export const isUnnamedEntry = (name: string): boolean => name[0] === '!';
export const isAttemptEntry = (name: string): boolean => name[0] === '?';

/** The `spendKey` in an entry's name, if the entry has one. */
export const spendKeyIn = (name: string): string | undefined => (name[0] === '#' ? name.slice(1) : undefined);

/** The actor whose share this entry is, if it is a share. */
export const actorIn = ([name, value]: Entry): string | undefined =>
  name[0] === '@' && name.slice(1) !== value ? name.slice(1) : undefined;

/** The spend or hold in this entry, if it is a named spend or a spend on a shared limit. */
export const namedIn = ([name, value]: Entry): NamedSpend | undefined =>
  name[0] === '#' || name[0] === '>' ? parseStored(value) : undefined;

/** The parts of a spend that select entries. */
export type Asker = Pick<Spend, 'actor' | 'spendKey' | 'link'>;

/** The entry in which a spend is stored as a `NamedSpend`, if any. */
export function namedEntryOf({ spendKey, link }: Asker): string | undefined {
  if (link !== undefined) return linkEntry(link);
  return spendKey === undefined ? undefined : keyEntry(spendKey);
}

/** The entries that deciding a spend needs. */
export function entriesFor(asker: Asker): string[] {
  const names = asker.actor === null ? [] : [actorEntry(asker.actor)];
  const named = namedEntryOf(asker);
  if (named !== undefined) names.push(named);
  return names;
}

/** Whether a hold has passed its end time. A lapse that another process has recorded counts too. */
export const hasPassed = (end: number, { terms }: TokenRecord, now: number): boolean =>
  end <= Math.max(now, terms?.lapsedAt ?? 0);

/** A lapsed hold counts as if it had never been made. A hold also lapses when its token is revoked or expires. */
export function hasLapsed({ heldUntil }: NamedSpend, record: TokenRecord, now: number): boolean {
  return heldUntil !== undefined && (hasPassed(heldUntil, record, now) || ending(record, now) !== null);
}

const ID_LENGTH = 8;
let [randomText, used] = ['', 0];

/** Eight random characters. The random bytes are fetched in bulk, because each fetch is a system call. */
export function randomId(): string {
  if (used === randomText.length) [randomText, used] = [randomBytes(3072).toString('base64url'), 0];
  used += ID_LENGTH;
  return randomText.slice(used - ID_LENGTH, used);
}

/** A receipt is the random id of one spend. It ends with the amount, so a stored receipt also says what was taken. */
export const newReceipt = (amount: number): string => `${randomId()}:${amount}`;

/** `undefined` for a receipt from a release before 0.3, which has no amount. */
export function amountOn(receipt: string): number | undefined {
  const amount = Number(receipt.slice(receipt.indexOf(':') + 1));
  return receipt.includes(':') && Number.isSafeInteger(amount) ? amount : undefined;
}

/** Used as the receipt of a spend of one try for which the store kept no receipt. */
export const ONE_TRY = ':1';

// A counter entry is '+', a number padded with spaces to a fixed width, and optional text. A backend can add to the number
// and append to the text without parsing anything else, so such changes do not conflict with each other.

export const COUNTER_WIDTH = 17;

export const padded = (count: number): string => String(count).padEnd(COUNTER_WIDTH);
export const writeCounter = (count: number, text = ''): string => `+${padded(count)}${text}`;
export const isCounter = (value: string): boolean => value[0] === '+';
export const countIn = (counter: string): number => Number(counter.slice(1, 1 + COUNTER_WIDTH));
export const textIn = (counter: string): string => counter.slice(1 + COUNTER_WIDTH);

/** A change to a counter entry. It is only valid while the counter's number is at most `max` beforehand. */
export interface Addition {
  readonly amount: number;
  readonly text: string;
  readonly max: number;
}
