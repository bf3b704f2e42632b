import type { Call } from '../../stores/contract/call.js';
import { death } from '../../stores/contract/lifecycle.js';
import type { Refund, TokenRecord } from '../../stores/contract/store.js';
import { expectCount } from '../checks/arguments.js';
import { refuseExtraArguments } from '../checks/arity.js';
import { brand } from '../checks/copies.js';
import { TokenStoreError } from '../checks/errors.js';
import type { Emitter } from '../events/emitter.js';
import { TokenDescription } from './description.js';
import { announceRefusal, type EventsAbout } from './events.js';
import { callStore, type StoreSettings } from './store/call-store.js';
import { ANY_SPEND, destroyRecord, type Sighting, spendRecord } from './store/record-calls.js';

export interface TokenEvents<Payload = unknown> extends EventsAbout<Token<Payload>, TokenDescription<Payload>> {}

/** What a token needs of the settings that it was found under. */
export interface TokenSettings extends StoreSettings {
  readonly purpose: string | null;
  readonly events: Emitter<TokenEvents>;
}

/** A token in hand. Its id shows in `token.id` and `String(token)`, and never in JSON or `inspect`. */
export class Token<Payload = unknown> extends TokenDescription<Payload> {
  static {
    brand(Token, 'Token');
    refuseExtraArguments(Token, { consume: 1, refund: 0, delete: 0 });
  }

  readonly #settings: TokenSettings;
  readonly #id: string;
  readonly #key: string;
  /** What this object spent and has not given back. */
  #refunds: Refund[];

  /** @internal */
  constructor(settings: TokenSettings, id: string, { record, now, refund }: Sighting, payload: Payload) {
    super(record, payload, settings.purpose, now);
    this.#settings = settings;
    this.#id = id;
    this.#key = record.key;
    this.#refunds = refund ? [refund] : [];
  }

  get id(): string {
    return this.#id;
  }

  override toString(): string {
    return this.#id;
  }

  /** Asks the store for `amount` tries of this very token, and says whether it got them. */
  async consume(amount = 1): Promise<boolean> {
    const spend = { ...ANY_SPEND, amount: expectCount(amount, 'amount'), handle: this.handle };
    const { reason, record, now, refund } = await spendRecord(this.#settings, this.#id, this.#key, spend);
    if (record) this.#update(record, now);
    if (reason) {
      announceRefusal(this.#settings.events, reason, record && this);
      return false;
    }
    this.#refunds.push(refund as Refund);
    this.#settings.events.emit('consumed', { token: this, by: null, amount }, this.#id);
    return true;
  }

  /**
   * Gives back what this object spent, once, and forgets its actor. Says whether those tries can be spent again:
   * a token that was revoked, destroyed or expired meanwhile stays dead.
   */
  async refund(): Promise<boolean> {
    const settings = this.#settings;
    // keep() starts a new list, so what is put back in this one after a failure stays kept.
    const pending = this.#refunds;
    const refunds = pending.splice(0);
    let record: TokenRecord | null = null;
    let by: string | null = null;
    let amount = 0;
    for (const [index, refund] of refunds.entries()) {
      try {
        const give = (call: Call) => settings.store.refund(this.#key, refund, call);
        const refunded = await callStore(settings, settings.clock(), [this.#id], give);
        if (!refunded) continue;
        record = refunded;
        by ??= refund.actor;
        amount += refund.amount;
      } catch (error) {
        // A refund that may have been applied is never tried again: twice would grant a try too many.
        const isSafeToRepeat = error instanceof TokenStoreError && error.outcome === 'not_applied';
        pending.push(...refunds.slice(isSafeToRepeat ? index : index + 1));
        throw error;
      }
    }
    const now = settings.clock();
    if (!record || death(record, now)) return false;
    this.#update(record, now);
    settings.events.emit('refunded', { token: this, by, amount }, this.#id);
    return true;
  }

  /**
   * Makes what this object has spent final: no failure and no `refund()` gives it back. Call it as soon as the action
   * has had its effect, before steps that may still fail.
   *
   * @example
   * await invites.use(id, async (invite) => {
   *   await addGuest(invite.payload.party);
   *   invite.keep();
   *   await sendWelcomeMail();
   * });
   */
  keep(): void {
    this.#refunds = [];
  }

  /** Destroys this very token. */
  async delete(): Promise<boolean> {
    return destroyRecord(this.#settings, this.#id, { key: this.#key, handle: this.handle });
  }

  #update(record: TokenRecord, now: number): void {
    Object.assign(this, new TokenDescription(record, this.payload, this.purpose, now));
  }
}
