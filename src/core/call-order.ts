// Makes the calls of one tick take effect in the order in which the app made them. Without this they could overtake
// each other, because a store batches calls by kind and a pool sends calls on different connections.
//
// Guarantees, for calls on one store that start in the same tick:
// - A call on one token starts after the earlier calls of another kind on that token have settled.
// - A call on many tokens starts after all earlier calls have settled, and all later calls wait for it.
// - Consecutive calls of one kind start at once, so the store can batch them.
// - No call waits longer than its `maxWait`, so an outage or a long scan cannot block a whole queue.
//
// Invariants that this depends on:
// - Callers use the same `kind` only for calls that the store keeps in order, or whose order cannot matter.
// - The tick ends in a microtask that is queued before the first call starts. A call that an earlier call makes after an
//   `await`, such as from a model's load(), is therefore in a new tick and never waits for its own caller.

import type { Store } from '../../stores/contract/store.js';
import { clearTimeout, setTimeout } from '../../stores/contract/timers.js';

/** Consecutive calls of one kind, which may run concurrently. */
interface Group {
  readonly kind: string;
  readonly calls: Promise<unknown>[];
  /** Resolves when the group may start. Absent if there is nothing to wait for. */
  readonly ready?: Promise<void>;
}

const RESOLVED = Promise.resolve();

/** Resolves when `work` resolves or after `ms`, whichever comes first. `work` must not reject. */
export function waitAtMost(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    void work.then(() => resolve(clearTimeout(timer)));
  });
}

function groupAfter(earlier: readonly (Group | undefined)[], kind: string, maxWait: number): Group {
  const calls = earlier.flatMap((group) => group?.calls ?? []);
  return { kind, calls: [], ready: waitAtMost(maxWait, Promise.allSettled(calls)) };
}

function startNow<T>(work: () => Promise<T>): Promise<T> {
  try {
    return work();
  } catch (error) {
    return Promise.reject(error);
  }
}

/** A place in a sequence of calls that run concurrently, but must do one step of their work in order. */
export interface Turn {
  /** Resolves when all earlier calls have passed. Absent for the first call. */
  readonly ready: Promise<void> | undefined;
  /** Lets the next call go on. May be called more than once. */
  pass(): void;
}

/** The calls on one store in the current tick. */
class Tick {
  /** The latest group on each token, since the latest call on many tokens. */
  readonly #byKey = new Map<string, Group>();
  /** The latest group of calls on many tokens. */
  #onMany: Group | undefined;

  /** For each token, a promise that resolves when all turns taken so far have passed. */
  readonly turns = new Map<string, Promise<unknown>>();

  groupOnToken(key: string, kind: string, maxWait: number): Group {
    const latest = this.#byKey.get(key);
    if (latest?.kind === kind) return latest;
    const earlier = latest ?? this.#onMany;
    const group = earlier ? groupAfter([earlier], kind, maxWait) : { kind, calls: [] };
    this.#byKey.set(key, group);
    return group;
  }

  groupOnMany(kind: string, maxWait: number): Group {
    if (this.#byKey.size === 0 && this.#onMany?.kind === kind) return this.#onMany;
    const earlier = [this.#onMany, ...this.#byKey.values()];
    this.#onMany = earlier.some(Boolean) ? groupAfter(earlier, kind, maxWait) : { kind, calls: [] };
    this.#byKey.clear();
    return this.#onMany;
  }
}

/** Orders the calls on one store. Roots that share a store also share its order. */
export class CallOrder {
  static readonly #ofStores = new WeakMap<Store, CallOrder>();

  static of(store: Store): CallOrder {
    const known = CallOrder.#ofStores;
    return known.get(store) ?? (known.set(store, new CallOrder()).get(store) as CallOrder);
  }

  #tick: Tick | undefined;

  /** Starts `work` when its turn comes. `key` is the token's store key, or `null` for a call on many tokens. */
  run<T>(key: string | null, kind: string, maxWait: number, work: () => Promise<T>): Promise<T> {
    const tick = this.#currentTick();
    const group = key === null ? tick.groupOnMany(kind, maxWait) : tick.groupOnToken(key, kind, maxWait);
    const call = group.ready ? group.ready.then(work) : startNow(work);
    group.calls.push(call);
    return call;
  }

  /** For calls of one kind that do asynchronous work before they reach the store, and so could overtake each other. */
  takeTurn(key: string, maxWait: number): Turn {
    const { turns } = this.#currentTick();
    const earlier = turns.get(key);
    let pass = (): void => {};
    const passed = new Promise<void>((resolve) => {
      pass = resolve;
    });
    turns.set(key, Promise.all([earlier, passed]));
    return { ready: earlier && waitAtMost(maxWait, earlier), pass };
  }

  #currentTick(): Tick {
    if (!this.#tick) void RESOLVED.then(this.#endTick);
    this.#tick ??= new Tick();
    return this.#tick;
  }

  readonly #endTick = (): void => {
    this.#tick = undefined;
  };
}
