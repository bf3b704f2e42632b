// What the app is told of a token and of a spend.

import { NO_LIMIT } from '../../stores/accounts/account.js';
import { type Death, death, heldAt } from '../../stores/contract/lifecycle.js';
import type { NamedSpend, TokenRecord } from '../../stores/contract/store.js';
import { decodePayload } from './payload/decode.js';

/** `'active'`, or what ended the token first. A token that is paused, not yet started or all held is active. */
export type TokenStatus = 'active' | Death;

const dateOf = (time: number | null = null): Date | null => (time === null ? null : new Date(time));

/** What is known of a token, less its id, as this object last heard it from the store. It is safe to log and to show. */
export class TokenDescription<Payload = unknown> {
  /** Names this token, and cannot be used as one. */
  readonly handle: string;
  readonly purpose: string | null;
  readonly subject: string | null;
  readonly resource: string | null;
  readonly payload: Payload;
  readonly status: TokenStatus;
  /** The tries that are free. */
  readonly tries: number;
  /** The tries that holds have set aside. */
  readonly held: number;
  /** How many tries each actor may take. `null` if each spends once. */
  readonly perActor: number | null;
  readonly paused: boolean;
  readonly createdAt: Date;
  readonly startsAt: Date | null;
  readonly expiresAt: Date | null;
  /** When its last try went. */
  readonly consumedAt: Date | null;
  readonly revokedAt: Date | null;

  /** @internal */
  constructor(record: TokenRecord, payload: Payload, purpose: string | null, now: number) {
    const { terms } = record;
    const held = heldAt(record, now);
    this.handle = record.handle;
    this.purpose = purpose;
    this.subject = record.binding?.subject ?? null;
    this.resource = record.binding?.resource ?? null;
    this.payload = payload;
    this.status = death(record, now) ?? 'active';
    this.tries = record.tries - held;
    this.held = held;
    this.perActor = terms?.perActor === NO_LIMIT ? Infinity : (terms?.perActor ?? null);
    this.paused = terms?.paused === true;
    this.createdAt = new Date(record.createdAt);
    this.startsAt = dateOf(terms?.startsAt);
    this.expiresAt = dateOf(record.expiresAt);
    this.consumedAt = dateOf(record.consumedAt);
    this.revokedAt = dateOf(record.revokedAt);
  }
}

/** One line of a token's account. */
export interface SpendDescription {
  /** `null` for all that an actor spent with no key. */
  readonly spendKey: string | null;
  readonly by: string | null;
  /** The tries that it holds or has spent, less any part that was refunded. Once all is refunded, what it was. */
  readonly amount: number;
  /** `null` for a spend with no key, so that a poll keeps no order. */
  readonly at: Date | null;
  readonly note: unknown;
  readonly status: 'held' | 'spent' | 'refunded';
}

export function describeSpend(spendKey: string, named: NamedSpend): SpendDescription & { readonly at: Date } {
  const { actor: by, amount, refunded, at, note, heldUntil } = named;
  const status = heldUntil !== undefined ? 'held' : refunded === amount ? 'refunded' : 'spent';
  return { spendKey, by, amount: amount - refunded || amount, at: new Date(at), note: decodePayload(note), status };
}
