import { ending } from '../../stores/contract/lifecycle.js';
import type { TokenRecord } from '../../stores/contract/store.js';
import { expectAtMost, expectCount } from '../checks/arguments.js';
import { brand } from '../checks/copies.js';
import { type Reason, TokenStoreError } from '../checks/errors.js';
import type { Emitter } from '../events/emitter.js';
import { TokenDescription } from './description.js';
import { announceRefusal, announceTries, type EventsAbout } from './events.js';
import { type CallSettings, perform } from './in-flight.js';
import type { StoreSettings } from './store/call-store.js';
import { destroyRecord, spendRecord, undoSpend } from './store/record-calls.js';
import { ANY_SPEND, type Undo } from './store/sighting.js';

/** @internal The method that returns a token's store key. It is a global symbol, so it works across copies of the package. */
export const KEY_OF_TOKEN = Symbol.for('token-action.key');

export interface TokenEvents<Payload = unknown> extends EventsAbout<Token<Payload>, TokenDescription<Payload>> {}

/** The settings that a token needs in order to call the store. */
export interface TokenSettings extends StoreSettings, CallSettings {
  readonly events: Emitter<TokenEvents>;
}

/** A token together with its id. The id appears in `token.id` and `String(token)`, but never in JSON or `inspect`. */
export class Token<Payload = unknown> extends TokenDescription<Payload> {
  static {
    brand(Token, 'Token');
    Object.defineProperty(Token.prototype, KEY_OF_TOKEN, {
      value(this: Token): string {
        return this.#key;
      },
    });
  }

  readonly #settings: TokenSettings;
  readonly #id: string;
  readonly #key: string;
  /** The spends that this object made and that `refund()` can still undo. */
  #refunds: Undo[];

  /** @internal */
  constructor(settings: TokenSettings, id: string, record: TokenRecord, now: number, payload: Payload, refund?: Undo) {
    super(record, payload, settings.purpose, now);
    this.#settings = settings;
    this.#id = id;
    this.#key = record.key;
    this.#refunds = refund ? [refund] : [];
  }

  /** The secret that allows the action. Put it in a link or a message, and keep it out of logs. */
  get id(): string {
    return this.#id;
  }

  /** Returns the id, so a token can be used in a template string. */
  override toString(): string {
    return this.#id;
  }

  /** Spends `amount` tries of this token, and updates this object. Returns `false` if the spend was refused. */
  async consume(amount = 1): Promise<boolean> {
    expectAtMost(arguments, 1, 'consume()');
    const spend = { ...ANY_SPEND, amount: expectCount(amount, 'amount'), handle: this.handle };
    const { events } = this.#settings;
    const work = async (): Promise<{ ok: boolean; reason: Reason | null }> => {
      const sighting = await spendRecord(this.#settings, this.#id, this.#key, spend);
      if (sighting) this.#update(sighting.reading.record, sighting.now);
      const reason = sighting ? sighting.reason : 'not_found';
      if (sighting?.undo) this.#refunds.push(sighting.undo);
      if (reason) announceRefusal(events, reason, sighting ? this : undefined, spend);
      else announceTries(events, 'consumed', this, spend);
      return { ok: !reason, reason };
    };
    return (await perform(this.#settings, 'consume', this.#key, work, `consume ${amount} by its token`)).ok;
  }

  /**
   * Undoes the spends that this object made, and frees their actor and `spendKey`. Returns `false` if nothing changed, as
   * on a second call, or if the token has been revoked, destroyed or has expired since.
   */
  async refund(): Promise<boolean> {
    expectAtMost(arguments, 0, 'refund()');
    // keep() replaces the list. So if a failed refund puts its spends back into `pending`, they still count as kept.
    const pending = this.#refunds;
    return perform(this.#settings, 'refund', this.#key, () => this.#giveBack(pending));
  }

  /**
   * Makes this object's spends final, so that neither a later failure nor `refund()` gives them back. Call it as soon as
   * the action has had its effect, before any steps that may still fail.
   *
   * @example
   * await invites.use(id, async (invite) => {
   *   await addMember(invite.payload.team);
   *   invite.keep();
   *   await sendWelcomeMail();
   * });
   */
  keep(): void {
    this.#refunds = [];
  }

  /** Removes this token from the store. Returns `false` if it was already gone. */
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

  async #giveBack(pending: Undo[]): Promise<boolean> {
    const settings = this.#settings;
    const refunds = pending.splice(0);
    const given: Undo[] = [];
    for (const [index, refund] of refunds.entries()) {
      try {
        const now = settings.clock();
        const record = await undoSpend(settings, this.#id, this.#key, refund);
        // A store written for 0.2 may add tries to a dead token, which gives nothing back. A named spend still frees its key.
        if (!record || (ending(record, now) && refund.spendKey === undefined)) continue;
        this.#update(record, now);
        given.push({ ...refund, amount: record.refunded ?? refund.amount });
      } catch (error) {
        // A refund that may have been applied is never repeated, because a second refund would grant an extra try.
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
