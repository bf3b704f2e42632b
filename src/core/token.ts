import type { Call } from '../../stores/contract/call.js';
import { death } from '../../stores/contract/lifecycle.js';
import type { Refund, TokenRecord } from '../../stores/contract/store.js';
import { expectAtMost, expectCount } from '../checks/arguments.js';
import { brand } from '../checks/copies.js';
import { type Reason, TokenStoreError } from '../checks/errors.js';
import type { Emitter } from '../events/emitter.js';
import { TokenDescription } from './description.js';
import { announceRefusal, announceTries, type EventsAbout } from './events.js';
import { type CallSettings, perform } from './in-flight.js';
import { callStore, type StoreSettings } from './store/call-store.js';
import { ANY_SPEND, destroyRecord, spendRecord } from './store/record-calls.js';

export interface TokenEvents<Payload = unknown> extends EventsAbout<Token<Payload>, TokenDescription<Payload>> {}

/** What a token needs of the settings that it was found under. */
export interface TokenSettings extends StoreSettings, CallSettings {
  readonly events: Emitter<TokenEvents>;
}

/** A token in hand. Its id shows in `token.id` and `String(token)`, and never in JSON or `inspect`. */
export class Token<Payload = unknown> extends TokenDescription<Payload> {
  static {
    brand(Token, 'Token');
  }

  readonly #settings: TokenSettings;
  readonly #id: string;
  readonly #key: string;
  /** What this object spent and has not given back. */
  #refunds: Refund[];

  /** @internal */
  constructor(
    settings: TokenSettings,
    id: string,
    record: TokenRecord,
    now: number,
    payload: Payload,
    refund?: Refund,
  ) {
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
    expectAtMost(arguments, 1, 'consume()');
    const spend = { ...ANY_SPEND, amount: expectCount(amount, 'amount'), handle: this.handle };
    const { events } = this.#settings;
    const work = async (): Promise<{ ok: boolean; reason: Reason | null }> => {
      const sighting = await spendRecord(this.#settings, this.#id, this.#key, spend);
      if (sighting) this.#update(sighting.reading.record, sighting.now);
      const reason = sighting ? sighting.reason : 'not_found';
      if (sighting?.refund) this.#refunds.push(sighting.refund);
      if (reason) announceRefusal(events, reason, sighting ? this : undefined, spend);
      else announceTries(events, 'consumed', this, spend);
      return { ok: !reason, reason };
    };
    return (await perform(this.#settings, 'consume', this.#key, work, `consume ${amount} by its token`)).ok;
  }

  /**
   * Gives back what this object spent, once, and frees its actor and its `spendKey`. `false` if nothing changed, as on a
   * token that was revoked, destroyed or expired meanwhile.
   */
  async refund(): Promise<boolean> {
    expectAtMost(arguments, 0, 'refund()');
    // keep() starts a new list, so what is put back in this one after a failure stays kept.
    const pending = this.#refunds;
    return perform(this.#settings, 'refund', this.#key, () => this.#giveBack(pending));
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
    expectAtMost(arguments, 0, 'delete()');
    const settings = this.#settings;
    return perform(settings, 'destroy', this.#key, async () => {
      const record = await destroyRecord(settings, this.#id, { key: this.#key, handle: this.handle });
      const token = record && new TokenDescription(record, this.payload, this.purpose, settings.clock());
      if (token) settings.events.emit('destroyed', { token }, this.#id);
      return token !== null;
    });
  }

  async #giveBack(pending: Refund[]): Promise<boolean> {
    const settings = this.#settings;
    const refunds = pending.splice(0);
    const given: Refund[] = [];
    for (const [index, refund] of refunds.entries()) {
      try {
        const now = settings.clock();
        const give = (call: Call) => settings.store.refund(this.#key, refund, call);
        const record = await callStore(settings, now, [this.#id], give);
        // A store of the app's own may credit a dead token, which gives nothing back. A named spend still frees its key.
        if (!record || (death(record, now) && refund.spendKey === undefined)) continue;
        this.#update(record, now);
        given.push(refund);
      } catch (error) {
        // A refund that may have been applied is never tried again: twice would grant a try too many.
        const isSafeToRepeat = error instanceof TokenStoreError && error.outcome === 'not_applied';
        pending.push(...refunds.slice(isSafeToRepeat ? index : index + 1));
        throw error;
      }
    }
    const amount = given.reduce((sum, refund) => sum + refund.amount, 0);
    if (given[0]) announceTries(settings.events, 'refunded', this, { ...given[0], amount });
    return given.length > 0;
  }

  #update(record: TokenRecord, now: number): void {
    Object.assign(this, new TokenDescription(record, this.payload, this.purpose, now));
  }
}
