// Counts the work in progress on one root, so that close() can wait for it. Work is a call of the public API, or an
// action: the app's own code that runs on a spent try, together with the refund that may follow.
//
// Guarantees:
// - The stores close only when all work has ended, or when the timeout of close() has passed.
// - Outside an action, close() resolves after the stores have closed.
// - Inside an action of the same root, close() does not wait for that action, nor for other actions that are waiting in
//   close(). It resolves when all other work has ended. The stores close later, so the action can still be refunded.
// - An action of another root does not affect close().
//
// Invariants that this depends on:
// - Whoever starts an action ends it, after any refund, and runs the app's code through `Action.run()`.
// - The app's code keeps the async context. If the context is lost, close() waits for the action until the timeout.

import { AsyncLocalStorage } from 'node:async_hooks';
import { waitAtMost } from './call-order.js';

/** An action that close() waits for. */
export interface Action {
  /** Runs the app's code, so that a close() inside that code does not wait for this action. */
  run<T>(code: () => T): T;
  /** Lets close() proceed. Later calls do nothing. */
  end(): void;
}

interface ActionState {
  readonly root: PendingWork;
  /** An action is 'closing' from its first close() call until that call resolves. */
  status: 'running' | 'closing' | 'ended';
}

/** The actions, of any root, that enclose the running code. Some may have ended since. */
const enclosingActions = new AsyncLocalStorage<readonly ActionState[]>();
const openEnclosingActions = () => enclosingActions.getStore()?.filter(({ status }) => status !== 'ended') ?? [];
let openActionsOfAllRoots = 0;

// On Node 20 and 22, an enabled AsyncLocalStorage adds about 90 ns to every `await` in the process, so it is disabled
// whenever no action is open. Other runtimes have no such cost, and Workers do not implement disable().
const IS_NODE = (globalThis as { navigator?: { userAgent?: string } }).navigator?.userAgent?.startsWith('Node') ?? true;

/** Shared by a root, its purposes and its partitions. */
export class PendingWork {
  #calls = 0;
  /** How many actions have each status. */
  readonly #actions = { running: 0, closing: 0, ended: 0 };
  readonly #waiters = new Set<() => void>();

  /**
   * Counts a call until it settles. Pass on the returned promise, not `call`: `call` now has a rejection handler, so
   * Node would not report its failure as unhandled.
   */
  watch<T>(call: Promise<T>): Promise<T> {
    this.#calls++;
    return call.then(this.#callSucceeded, this.#callFailed);
  }

  /** Start the action before its spend, so that the stores cannot close between the spend and the app's code. */
  startAction(): Action {
    const action: ActionState = { root: this, status: 'running' };
    this.#actions.running++;
    openActionsOfAllRoots++;
    return {
      run: (code) =>
        action.status === 'ended' ? code() : enclosingActions.run([...openEnclosingActions(), action], code),
      end: () => {
        if (action.status === 'ended') return;
        this.#move(action, 'ended');
        if (--openActionsOfAllRoots === 0 && IS_NODE) enclosingActions.disable();
        this.#notifyWaiters();
      },
    };
  }

  /** Waits up to `timeout` milliseconds for the work in progress, and then calls `closeStores`. */
  async close(timeout: number, closeStores: () => Promise<void>): Promise<void> {
    const actions = this.#actions;
    const closeWhenIdle = () =>
      this.#waitUntil(timeout, () => actions.running + actions.closing === 0).then(closeStores);
    const own = openEnclosingActions().filter(({ root }) => root === this);
    if (own.length === 0) return closeWhenIdle();

    for (const action of own) this.#move(action, 'closing');
    await this.#waitUntil(timeout, () => actions.running === 0);
    for (const action of own) if (action.status === 'closing') this.#move(action, 'running');
    // The caller has moved on by the time the stores close, so there is nobody to receive an error.
    closeWhenIdle().catch(() => {});
  }

  #move(action: ActionState, status: ActionState['status']): void {
    this.#actions[action.status]--;
    this.#actions[status]++;
    action.status = status;
  }

  /** Waits until no call is in progress and `areActionsDone()` is true. */
  async #waitUntil(timeout: number, areActionsDone: () => boolean): Promise<void> {
    let waiter = (): void => {};
    const done = new Promise<void>((resolve) => {
      waiter = () => this.#calls === 0 && areActionsDone() && resolve();
    });
    this.#waiters.add(waiter);
    // Notify the other waiters too: this close() may be in the last action that they were waiting for.
    this.#notifyWaiters();
    await waitAtMost(timeout, done);
    this.#waiters.delete(waiter);
  }

  #notifyWaiters(): void {
    if (this.#waiters.size > 0) for (const waiter of this.#waiters) waiter();
  }

  readonly #callSucceeded = <T>(result: T): T => {
    this.#calls--;
    this.#notifyWaiters();
    return result;
  };

  readonly #callFailed = (error: unknown): never => {
    this.#calls--;
    this.#notifyWaiters();
    throw error;
  };
}
