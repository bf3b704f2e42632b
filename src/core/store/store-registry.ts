import type { OpenedStore, Store } from '../../../stores/contract/store.js';
import { hasRawPassword } from '../../../stores/urls/syntax.js';
import { expectOptions, kindOf } from '../../checks/arguments.js';
import { missingOperation, openStore, STORE_URLS } from './open-store.js';

/** The stores of one `createTokens()`: the named stores from its options, and the stores opened from URLs. */
export class StoreRegistry {
  readonly #named = new Map<string, Store>();
  readonly #opened = new Map<string, OpenedStore>();
  #default: Store | undefined;

  constructor(stores: Readonly<Record<string, Store | string>> = {}) {
    expectOptions(stores, Object.keys(Object(stores)), 'stores');
    for (const [name, store] of Object.entries(stores)) {
      // Named stores are not shared by URL, because two names for 'memory' must be two separate stores.
      this.#named.set(name, this.#open(store, `stores.${name}`, `\0${name}`));
    }
  }

  /** The first store that is resolved becomes the default. After that, `null` resolves to the default. */
  resolve(store: Store | string | null, what: string): Store {
    if (store === null && this.#default) return this.#default;
    const found =
      (typeof store === 'string' && this.#named.get(store)) || this.#open(store as Store, what, store as string);
    this.#default ??= found;
    return found;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#opened.values()].map((opened) => opened.close()));
  }

  #open(store: Store | string, what: string, slot: string): Store {
    if (typeof store !== 'string') {
      const missing = missingOperation(store);
      if (!missing) return store;
      throw new TypeError(
        `${what} is ${kindOf(store)}, which has no ${missing}() and so is not a store. ` +
          'Wrap a client, as in redisStore(client), postgresStore(pool), sqliteStore(database) or keyvStore(keyv), or give a URL.',
      );
    }
    if (hasRawPassword(store)) {
      throw new RangeError(
        `${what} is a URL with a /, ? or # before its @. In a password, write them as %2F, %3F and %23.`,
      );
    }
    const opened = this.#opened.get(slot) ?? openStore(store);
    if (opened) {
      this.#opened.set(slot, opened);
      return opened.store;
    }
    // The error shows only the scheme, because the rest of a URL may contain a password.
    const shown = /^[\w+.-]{0,32}(?=$|:\/\/)/.exec(store)?.[0];
    const names = this.#named.size > 0 ? `, or one of the names in stores: ${[...this.#named.keys()].join(', ')}` : '';
    throw new RangeError(`${what}${shown ? ` (${shown})` : ''} names no store. Write a valid ${STORE_URLS}${names}.`);
  }
}
