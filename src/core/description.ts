import type { TokenRecord } from '../../stores/contract/store.js';

/** What is known of a token, less its id. It is safe to log and to show. */
export class TokenDescription<Payload = unknown> {
  /** Names this token, and cannot be used as one. */
  readonly handle: string;
  readonly purpose: string | null;
  readonly subject: string | null;
  readonly resource: string | null;
  readonly payload: Payload;
  /** The tries that were left when this object last heard from the store. */
  readonly tries: number;
  readonly createdAt: Date;
  readonly expiresAt: Date | null;

  /** @internal */
  constructor(record: TokenRecord, payload: Payload, purpose: string | null = record.binding?.purpose ?? null) {
    this.handle = record.handle;
    this.purpose = purpose;
    this.subject = record.binding?.subject ?? null;
    this.resource = record.binding?.resource ?? null;
    this.payload = payload;
    this.tries = record.tries;
    this.createdAt = new Date(record.createdAt);
    this.expiresAt = record.expiresAt === null ? null : new Date(record.expiresAt);
  }
}
