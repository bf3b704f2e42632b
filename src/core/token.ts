import type { Refund, Spend, TokenRecord } from '../../stores/contract.js';
import { death } from '../../stores/lifecycle.js';
import { expectCount } from './arguments.js';
import { TokenStoreError } from './errors.js';
import { announceRefusal } from './events.js';
import { destroyRecord, spendRecord } from './records.js';
import type { Settings } from './settings.js';
import { callStore } from './store-call.js';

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

/** A token in hand. Its id shows in `token.id` and `String(token)`, and never in JSON or `inspect`. */
export class Token<Payload = unknown> extends TokenDescription<Payload> {
  readonly #settings: Settings;
  readonly #id: string;
  readonly #key: string;
  /** What this object spent and has not given back. */
  readonly #spends: Spend[];

  /** @internal */
  constructor(settings: Settings, id: string, record: TokenRecord, payload: Payload, spend?: Spend) {
    super(record, payload, settings.purpose);
    this.#settings = settings;
    this.#id = id;
    this.#key = record.key;
    this.#spends = spend ? [spend] : [];
  }

  get id(): string {
    return this.#id;
  }

  override toString(): string {
    return this.#id;
  }

  /** Asks the store for `amount` tries of this very token, and says whether it got them. */
  async consume(amount = 1): Promise<boolean> {
    const spend = {
      amount: expectCount(amount, 'amount'),
      actor: null,
      handle: this.handle,
      subject: null,
      resource: null,
    };
    const { reason, record } = await spendRecord(this.#settings, this.#id, this.#key, spend);
    if (record) this.#update(record);
    if (reason) {
      announceRefusal(this.#settings.events, reason, record && this);
      return false;
    }
    this.#spends.push(spend);
    this.#settings.events.emit('consumed', { token: this }, this.#id);
    return true;
  }

  /**
   * Gives back what this object spent, once, and forgets its actor. Says whether those tries can be spent again:
   * a token that was revoked, destroyed or expired meanwhile stays dead.
   */
  async refund(): Promise<boolean> {
    const spends = this.#spends.splice(0);
    if (spends.length === 0) return false;
    const amount = spends.reduce((sum, spend) => sum + spend.amount, 0);
    const refund: Refund = { handle: this.handle, amount, actor: spends.find(({ actor }) => actor)?.actor ?? null };

    const settings = this.#settings;
    const now = settings.clock();
    let record: TokenRecord | null;
    try {
      record = await callStore(settings, now, [this.#id], (call) => settings.store.refund(this.#key, refund, call));
    } catch (error) {
      // A refund that may have been applied is never tried again: twice would grant a try too many.
      if (error instanceof TokenStoreError && error.outcome === 'not_applied') this.#spends.push(...spends);
      throw error;
    }
    if (!record || death(record, now)) return false;
    this.#update(record);
    settings.events.emit('refunded', { token: this }, this.#id);
    return true;
  }

  /** Destroys this very token. */
  delete(): Promise<boolean> {
    return destroyRecord(this.#settings, this.#id, { key: this.#key, handle: this.handle });
  }

  #update({ tries }: TokenRecord): void {
    (this as { tries: number }).tries = tries;
  }
}
