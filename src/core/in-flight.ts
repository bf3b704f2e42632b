// Every call of the public API goes through perform(), which has three guarantees. Calls take effect in the order in which
// they were made (call-order.ts), close() waits for every call (pending-work.ts), and the root's observer sees every call.
//
// This depends on each public method calling perform() before its first `await`, and on `work` not calling perform()
// again, which would report one call twice.

import type { Store } from '../../stores/contract/store.js';
import { CallOrder } from './call-order.js';
import { PendingWork } from './pending-work.js';

/** The settings that perform() and an observer need. */
export interface CallSettings {
  readonly store: Store;
  readonly timeout: number;
  readonly inFlight: InFlight;
  readonly purpose: string | null;
  /** The name of the layer, such as 'auth', if the call is on that layer's internal records. */
  readonly layer: string | null;
}

/** Wraps a call of the public API. For a spend or a check, `run` resolves to the verdict. */
export type Observer = <T>(operation: string, settings: CallSettings, run: () => Promise<T>) => Promise<T>;

/** The pending work and the observer of one `createTokens()`, shared by its purposes and partitions. */
export class InFlight extends PendingWork {
  observer: Observer | undefined;
}

/**
 * Runs a call of the public API. `key` is the token's store key, or `null` for a call on many tokens. Calls of the same
 * `kind` do not wait for each other.
 */
export function perform<T>(
  settings: CallSettings,
  operation: string,
  key: string | null,
  work: () => Promise<T>,
  kind = operation,
): Promise<T> {
  const { store, timeout, inFlight } = settings;
  const { observer } = inFlight;
  return inFlight.watch(
    CallOrder.of(store).run(key, kind, timeout, observer ? () => observer(operation, settings, work) : work),
  );
}
