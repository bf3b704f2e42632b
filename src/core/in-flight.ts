// The calls that are under way: the order in which they take effect, and close() waiting for them.

import type { Store } from '../../stores/contract/store.js';
import { clearTimeout, setTimeout } from '../../stores/contract/timers.js';

/** Calls that may run at once, since the store keeps their order by itself or they give the same result in any. */
interface Group {
  readonly kind: string;
  readonly calls: Promise<unknown>[];
  readonly after: Promise<unknown> | undefined;
}

class Started {
  constructor(
    readonly key: string,
    readonly kind: string,
    readonly call: Promise<unknown>,
    readonly next: Started | undefined,
  ) {}
}

const RESOLVED = Promise.resolve();

function settledWithin(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    void work.then(() => resolve(clearTimeout(timer)));
  });
}

function started<T>(work: () => Promise<T>): Promise<T> {
  try {
    return work();
  } catch (error) {
    return Promise.reject(error);
  }
}

/**
 * Makes the calls of one tick take effect in the order made. A store batches calls by kind, and a pool sends them on
 * different connections, so a call waits for earlier ones of another kind on its token. One on many tokens waits for all.
 */
class Order {
  static readonly #ofStores = new WeakMap<Store, Order>();

  static of(store: Store): Order {
    const known = Order.#ofStores;
    return known.get(store) ?? (known.set(store, new Order()).get(store) as Order);
  }

  /** Most ticks have calls of one kind alone, which wait for nothing. They are only listed, until another kind comes. */
  #first: Started | undefined;
  #byKey: Map<string, Group> | undefined;
  #onMany: Group | undefined;

  /** It waits for no longer than `patience`, so that an outage or a long walk does not hold up a whole queue. */
  run<T>(key: string | null, kind: string, patience: number, work: () => Promise<T>): Promise<T> {
    const first = this.#first;
    // Queued before any work starts, so a call that is made by an earlier one, as from a model's load(), never waits for it.
    if (!first && !this.#byKey) void RESOLVED.then(this.#endTick);
    if (key !== null && !this.#byKey && (first?.kind ?? kind) === kind) {
      const call = started(work);
      this.#first = new Started(key, kind, call, this.#first);
      return call;
    }

    for (let listed = first; listed; listed = listed.next)
      this.#group(listed.key, listed.kind, 0).calls.push(listed.call);
    this.#first = undefined;
    const group = this.#group(key, kind, patience);
    const call = group.after ? group.after.then(work) : started(work);
    group.calls.push(call);
    return call;
  }

  #group(key: string | null, kind: string, patience: number): Group {
    this.#byKey ??= new Map();
    const last = key === null ? (this.#byKey.size === 0 ? this.#onMany : undefined) : this.#byKey.get(key);
    if (last?.kind === kind) return last;

    const before = key === null ? [this.#onMany, ...this.#byKey.values()] : [last ?? this.#onMany];
    const calls = before.flatMap((earlier) => earlier?.calls ?? []);
    const group = {
      kind,
      calls: [],
      after: calls.length > 0 ? settledWithin(patience, Promise.allSettled(calls)) : undefined,
    };
    if (key === null) [this.#byKey, this.#onMany] = [new Map(), group];
    else this.#byKey.set(key, group);
    return group;
  }

  readonly #endTick = (): void => {
    this.#first = this.#byKey = this.#onMany = undefined;
  };
}

/** What a call runs under. */
export interface CallSettings {
  readonly store: Store;
  readonly timeout: number;
  readonly inFlight: InFlight;
  readonly purpose: string | null;
  /** The layer whose own records these are, if any. */
  readonly layer: string | null;
}

/** Wraps a call of the public interface. For one that spends or checks, `run` gives the verdict. */
export type Observer = <T>(operation: string, settings: CallSettings, run: () => Promise<T>) => Promise<T>;

// An action that awaits close() must not be waited for. AsyncLocalStorage would tell, but it slows every promise of the
// process on Node 20 and 22. A stack trace names the async functions that await its caller, and costs nothing until then.
const MARKER = 'actionOfTokenAction';

const marked = <Run extends object>(run: Run): Run => Object.defineProperty(run, 'name', { value: MARKER });

const untilDone = marked(async <T>(result: PromiseLike<T>): Promise<T> => await result);

/** Runs the app's action, so that a `close()` inside it knows not to wait for it. */
export const asAction = marked(<T>(action: () => T | PromiseLike<T>): T | Promise<T> => {
  const result = action();
  return typeof (result as PromiseLike<T> | null)?.then === 'function'
    ? untilDone(result as PromiseLike<T>)
    : (result as T);
});

function enclosingActions(): number {
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', 200);
  const stack = String(new Error().stack);
  Reflect.set(Error, 'stackTraceLimit', limit);
  return stack.split(MARKER).length - 1;
}

/** One for each `createTokens()`, shared by its purposes and partitions. */
export class InFlight {
  observer: Observer | undefined;
  #count = 0;
  /** Those of them that are themselves waiting in `close()`. */
  #closing = 0;
  readonly #waiters = new Set<() => void>();

  /** Counts work until the returned function is first called. */
  track(): () => void {
    let isDone = false;
    this.#count++;
    return () => {
      if (!isDone) this.#leave();
      isDone = true;
    };
  }

  /** Gives a new promise: the call's own now counts as handled, so Node would not report a failure that nobody awaits. */
  watch<T>(call: Promise<T>): Promise<T> {
    this.#count++;
    return call.then(this.#succeed, this.#fail);
  }

  /** Waits up to `patience` for all work, and then runs `close`. Inside an action, that is put off until the action ends. */
  async close(patience: number, close: () => Promise<void>): Promise<void> {
    const own = enclosingActions();
    if (own === 0) return this.#until(patience, () => this.#count === 0).then(close);
    this.#closing += own;
    await this.#until(patience, () => this.#count <= this.#closing);
    this.#closing -= own;
    this.#until(patience, () => this.#count === 0)
      .then(close)
      .catch(() => {});
  }

  async #until(patience: number, isDone: () => boolean): Promise<void> {
    let waiter = (): void => {};
    const done = new Promise<void>((resolve) => {
      waiter = () => isDone() && resolve();
    });
    this.#waiters.add(waiter);
    for (const each of this.#waiters) each();
    await settledWithin(patience, done);
    this.#waiters.delete(waiter);
  }

  #leave(): void {
    this.#count--;
    if (this.#waiters.size > 0) for (const waiter of this.#waiters) waiter();
  }

  readonly #succeed = <T>(result: T): T => {
    this.#leave();
    return result;
  };

  readonly #fail = (error: unknown): never => {
    this.#leave();
    throw error;
  };
}

/**
 * Runs a call of the public interface. `key` is its token's, or `null` if it is on many. Calls of one `kind` need not
 * wait for each other.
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
    Order.of(store).run(key, kind, timeout, observer ? () => observer(operation, settings, work) : work),
  );
}
