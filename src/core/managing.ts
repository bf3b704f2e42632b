import { refuseExtraArguments } from '../checks/arity.js';
import { Steps } from './builder.js';
import type * as Options from './config/options.js';
import type { Settings } from './config/settings.js';
import type { TokenDescription } from './description.js';
import type { When } from './expiry/until.js';
import { actorsOf } from './operations/actors.js';
import { extendToken, refundActor, updateToken } from './operations/change.js';
import { iterateTokens, listTokens } from './operations/list.js';
import { targetsOf } from './operations/locate.js';
import { pruneTokens } from './operations/prune.js';
import { readHandle, readListing, readQuery } from './operations/read-options.js';
import { revokeAllTokens, revokeTargets } from './operations/revoke.js';
import type { Snapshot } from './payload/types.js';
import { destroyRecord } from './store/record-calls.js';

type Row<Payload, M> = TokenDescription<Snapshot<Payload, M>>;

/** The calls that list and change tokens after they are sent. Where one takes an id, a row of `list` will do. */
export class Managing<Payload, M, Input> extends Steps<Payload, Input> {
  static {
    refuseExtraArguments(Managing, {
      ...{ list: 1, iterate: 1, actors: 1, update: 2, extend: 2, refund: 2 },
      ...{ revoke: 1, revokeAll: 1, destroy: 1, prune: 0 },
    });
  }

  readonly #settings: Settings;

  /** @internal */
  constructor(settings: Settings) {
    super(settings);
    this.#settings = settings;
  }

  /** The live tokens of a subject or a resource, newest first, without their ids. */
  async list(filter: Options.ListFilter): Promise<TokenDescription<Snapshot<Payload, M>>[]> {
    return (await listTokens(this.#settings, readListing(this.#settings, filter, 'list()'))) as Row<Payload, M>[];
  }

  /** The rows of `list` in no set order, a page in memory at a time. */
  iterate(filter: Options.ListFilter): AsyncGenerator<TokenDescription<Snapshot<Payload, M>>, void, undefined> {
    const rows = iterateTokens(this.#settings, readListing(this.#settings, filter, 'iterate()'), new Set());
    return rows as AsyncGenerator<Row<Payload, M>, void, undefined>;
  }

  /** Those who have spent with `by` and were not refunded, in no set order. A dead token has them while remembered. */
  actors(idOrRow: unknown): AsyncGenerator<string, void, undefined> {
    return actorsOf(this.#settings, idOrRow);
  }

  /**
   * Adds tries or moves the expiry, in one atomic step. `null` if the token is unknown, revoked or expired.
   *
   * @example
   * await invites.update(row, { addTries: 2, until: 'end of friday' });
   */
  async update(
    idOrRow: unknown,
    change: Options.UpdateOptions,
  ): Promise<TokenDescription<Snapshot<Payload, M>> | null> {
    return (await updateToken(this.#settings, idOrRow, change)) as Row<Payload, M> | null;
  }

  /** Moves a live token's expiry later, never earlier. Says whether the token is alive. */
  async extend(id: unknown, when: When): Promise<boolean> {
    return extendToken(this.#settings, id, when);
  }

  /**
   * Undoes an actor's spend, once, from any later request. Says whether this call freed a try that can be spent again.
   *
   * @example
   * await coupons.refund(code, { by: order.customer });
   */
  async refund(idOrRow: unknown, options: Options.RefundOptions): Promise<boolean> {
    return refundActor(this.#settings, idOrRow, options);
  }

  /** Kills the token, which is then remembered as revoked. Says whether it was alive. */
  async revoke(id: unknown): Promise<boolean> {
    const candidates = targetsOf(this.#settings, id);
    const targets = candidates.map(({ key, handle }) => ({ key, handle }));
    return (await revokeTargets(this.#settings, targets, candidates.at(-1)?.id)) > 0;
  }

  /** Revokes the tokens of a subject or a resource, and says how many were alive. */
  async revokeAll(filter: Options.RevokeFilter): Promise<number> {
    const query = readQuery(this.#settings, filter, 'revokeAll()', ['handle']);
    return revokeAllTokens(this.#settings, query, readHandle(filter));
  }

  /** Removes the record at once. Says whether there was one. */
  async destroy(id: unknown): Promise<boolean> {
    for (const { id: secret, ...target } of targetsOf(this.#settings, id)) {
      if (await destroyRecord(this.#settings, secret, target)) return true;
    }
    return false;
  }

  /** Removes all that is past retention under this prefix, in small steps, and says how many records went. */
  async prune(): Promise<number> {
    return pruneTokens(this.#settings);
  }
}
