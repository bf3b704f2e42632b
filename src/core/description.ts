// The plain data that the app receives about a token and about a spend.

import { MAX_COUNT, totalOf, usedOf } from '../../stores/contract/counts.js';
import { type Death, death, heldAt } from '../../stores/contract/lifecycle.js';
import type { NamedSpend, TokenRecord } from '../../stores/contract/store.js';
import { decodePayload } from './payload/decode.js';

/** `'active'`, or the first cause of the token's death. A token that is paused, not started or fully held is active. */
export type TokenStatus = 'active' | Death;

const dateOf = (time: number | null = null): Date | null => (time === null ? null : new Date(time));

/** A token's state when it was last read from the store, without the id. It is safe to log and to show. */
export class TokenDescription<Payload = unknown> {
  /** Identifies this token in lists and logs. A handle cannot be used to spend the token. */
  readonly handle: string;
  /** The name given to `purpose()`, or `null`. */
  readonly purpose: string | null;
  /** The value given to `for()`, or `null`. */
  readonly subject: string | null;
  /** The value given to `about()`, or `null`. */
  readonly resource: string | null;
  /** The value given to `with()`. */
  readonly payload: Payload;
  /** `'active'`, `'consumed'`, `'revoked'` or `'expired'`. */
  readonly status: TokenStatus;
  /** The tries that are free. Held tries are not included. */
  readonly tries: number;
  /** The tries that holds have set aside. */
  readonly held: number;
  /** The tries that were spent and not refunded. `null` if unknown, as for a token from an earlier release. */
  readonly used: number | null;
  /** The token's limit, which is normally `used + held + tries`. `Infinity` if unlimited, and `null` if unknown. */
  readonly total: number | null;
  /** How many tries each actor may take. `null` if each actor spends once. */
  readonly perActor: number | null;
  /** The `handle` of the shared limit given to `within()`, or `null`. */
  readonly within: string | null;
  /** Whether `update()` has paused the token. */
  readonly paused: boolean;
  /** When the token was created. */
  readonly createdAt: Date;
  /** The time given to `from()`, or `null`. */
  readonly startsAt: Date | null;
  /** When the token expires. `null` if it never expires. */
  readonly expiresAt: Date | null;
  /** When the last try was spent. `null` while a try is left. */
  readonly consumedAt: Date | null;
  /** When the token was revoked, or `null`. */
  readonly revokedAt: Date | null;
  /** @internal Set on the row of an ephemeral token, for exports. It is not enumerable. */
  declare readonly ephemeral?: boolean;
  /** @internal The `by` given to `within()`. Set on rows, for exports. It is not enumerable. */
  declare readonly withinBy?: string;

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
    this.tries = Math.max(record.tries - held, 0);
    this.held = held;
    this.used = usedOf(record);
    this.total = totalOf(record);
    this.perActor = terms?.perActor === MAX_COUNT ? Infinity : (terms?.perActor ?? null);
    this.within = terms?.limit?.handle ?? null;
    this.paused = terms?.paused === true;
    this.createdAt = new Date(record.createdAt);
    this.startsAt = dateOf(terms?.startsAt);
    this.expiresAt = dateOf(record.expiresAt);
    this.consumedAt = dateOf(record.consumedAt);
    this.revokedAt = dateOf(record.revokedAt);
  }
}

/** One spend or hold of a token. */
export interface SpendDescription {
  /** `null` for the sum of an actor's spends with no key, and for a spend made through a token within this limit. */
  readonly spendKey: string | null;
  readonly by: string | null;
  /** The tries held or spent, minus any partial refund. For a fully refunded spend, the original amount. */
  readonly amount: number;
  /** `null` if `spendKey` is `null`, so that the order of votes in a poll is not revealed. */
  readonly at: Date | null;
  readonly note: unknown;
  readonly status: 'held' | 'spent' | 'refunded';
}

export function describeSpend(spendKey: string, named: NamedSpend): SpendDescription & { readonly at: Date } {
  const { actor: by, amount, refunded, at, note, heldUntil } = named;
  const status = heldUntil !== undefined ? 'held' : refunded === amount ? 'refunded' : 'spent';
  return { spendKey, by, amount: amount - refunded || amount, at: new Date(at), note: decodePayload(note), status };
}
