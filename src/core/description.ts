import { type Death, death } from '../../stores/contract/lifecycle.js';
import type { TokenRecord } from '../../stores/contract/store.js';

/** `'active'`, or what ended the token first. */
export type TokenStatus = 'active' | Death;

const dateOf = (time: number | null): Date | null => (time === null ? null : new Date(time));

/** What is known of a token, less its id, as this object last heard it from the store. It is safe to log and to show. */
export class TokenDescription<Payload = unknown> {
  /** Names this token, and cannot be used as one. */
  readonly handle: string;
  readonly purpose: string | null;
  readonly subject: string | null;
  readonly resource: string | null;
  readonly payload: Payload;
  readonly status: TokenStatus;
  /** The tries that are left. */
  readonly tries: number;
  readonly createdAt: Date;
  readonly expiresAt: Date | null;
  /** When its last try went. */
  readonly consumedAt: Date | null;
  readonly revokedAt: Date | null;

  /** @internal */
  constructor(record: TokenRecord, payload: Payload, purpose: string | null, now: number) {
    this.handle = record.handle;
    this.purpose = purpose;
    this.subject = record.binding?.subject ?? null;
    this.resource = record.binding?.resource ?? null;
    this.payload = payload;
    this.status = death(record, now) ?? 'active';
    this.tries = record.tries;
    this.createdAt = new Date(record.createdAt);
    this.expiresAt = dateOf(record.expiresAt);
    this.consumedAt = dateOf(record.consumedAt);
    this.revokedAt = dateOf(record.revokedAt);
  }
}
