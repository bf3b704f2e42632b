import type { Store } from '../contract/store.js';
import type { Row } from '../sql/rows.js';
import type { TableOptions } from '../sql/schema.js';
import { type Bound, batchStore } from '../sqlite/batch-store.js';
import { isDurableStorage } from '../sqlite/cloudflare.js';
import { named } from '../wrapping/intercept.js';

/** The `ctx.storage` of a Durable Object whose class is backed by SQLite. */
export interface DurableStorage {
  readonly sql: { exec(text: string, ...values: unknown[]): { toArray(): unknown[] } };
  transactionSync<T>(work: () => T): T;
}

export type DurableObjectStoreOptions = TableOptions;

/**
 * Keeps tokens in one Durable Object's own SQLite. Inside `storage.transaction()`, every change is part of that
 * transaction.
 *
 * @example
 * tokens = createTokens({ store: durableObjectStore(this.ctx.storage) });
 */
export function durableObjectStore(storage: DurableStorage, options: DurableObjectStoreOptions = {}): Store {
  if (!isDurableStorage(storage)) {
    throw new TypeError(
      "durableObjectStore() takes an object's own storage. Call durableObjectStore(this.ctx.storage) inside its class.",
    );
  }

  const execute = ({ text, values }: Bound) => storage.sql.exec(text, ...values).toArray() as Row[];
  const batch = (statements: readonly Bound[]) => storage.transactionSync(() => statements.flatMap(execute));
  return named('durable-object', batchStore({ owner: storage, joinsTransactions: true, batch }, options));
}
