import { monotonicTime } from './timers.js';

/** Whether a failed call may have changed anything. */
export type Outcome = 'unknown' | 'not_applied';

const TOO_LATE = 'The deadline has passed.';

/** The error that ends the work on a call whose deadline has passed. */
export const tooLate = (): Error => new Error(TOO_LATE);
export const isTooLate = (error: unknown): boolean => Object(error).message === TOO_LATE;

/** One call to a store. It carries the app's time and the deadline, and records whether a write has been sent. */
export class Call {
  /** The app's time when the call began. This time decides expiry, regardless of the backend's clock. */
  readonly now: number;
  readonly clock: () => number;
  /** How many milliseconds the caller waits. */
  readonly timeout: number;
  /** The app's key prefix. */
  readonly prefix: string;
  /** On the monotonic clock. Checked before each send, because a busy process runs the deadline's timer late. */
  #deadline: number;
  #sentAt = Number.NaN;
  #parent: Call | undefined;
  #outcome: Outcome = 'unknown';
  #obstacle: unknown;
  #abandoned = false;
  #listeners: (() => void)[] | undefined;

  constructor(clock: () => number, timeout: number, now: number = clock(), prefix = 'token-action') {
    this.now = now;
    this.clock = clock;
    this.timeout = timeout;
    this.prefix = prefix;
    this.#deadline = monotonicTime() + timeout;
  }

  /** The outcome that is reported if the call fails now. It starts as `'unknown'`, which is always safe to report. */
  get outcome(): Outcome {
    return this.#outcome;
  }

  /** The error that the store last gave as its reason for waiting. */
  get obstacle(): unknown {
    return this.#obstacle;
  }

  /** True once the deadline has passed. Nothing more may be sent for this call. */
  get abandoned(): boolean {
    return this.#abandoned;
  }

  /** How many milliseconds are left until the deadline. */
  get timeLeft(): number {
    return this.#deadline - monotonicTime();
  }

  /** @internal How many milliseconds ago the last command was sent. `NaN` if none was sent. */
  get sinceSent(): number {
    return monotonicTime() - this.#sentAt;
  }

  /** Moves the deadline, to exclude time that the backend is not responsible for, such as loading its driver. */
  postpone(ms: number): void {
    this.#deadline += ms;
  }

  /** Records that nothing has been applied so far: the write is still waiting, or the backend refused it. */
  markNotApplied(obstacle?: unknown): void {
    this.#outcome = 'not_applied';
    this.#obstacle = obstacle;
  }

  /** The earlier name of `markNotApplied()`. */
  hold(obstacle?: unknown): void {
    this.markNotApplied(obstacle);
  }

  /** Records that a command is being sent now. Throws if the deadline has passed. */
  send(): void {
    if (!this.trySend(monotonicTime())) throw tooLate();
  }

  /** @internal Like `send()`, but returns `false` instead of throwing. */
  trySend(time: number): boolean {
    if (time >= this.#deadline) (this.#parent ?? this).abandon();
    if (this.#abandoned) return false;
    this.#sentAt = time;
    this.#outcome = 'unknown';
    this.#obstacle = undefined;
    return true;
  }

  /** Runs the listener when the deadline passes, or at once if it has passed. */
  onAbandon(listener: () => void): void {
    if (this.#abandoned) listener();
    else if (this.#listeners) this.#listeners.push(listener);
    else this.#listeners = [listener];
  }

  /** Called by the core at the deadline. */
  abandon(): void {
    if (this.#abandoned) return;
    this.#abandoned = true;
    for (const listener of this.#listeners ?? []) listener();
  }

  /** Returns a child call for a read or a side step. It shares the deadline, but sending it leaves this call's outcome alone. */
  aside(): Call {
    const aside = new Call(this.clock, this.timeout, this.now, this.prefix);
    aside.#deadline = this.#deadline;
    aside.#parent = this.#parent ?? this;
    this.onAbandon(() => {
      aside.abandon();
      this.#obstacle ??= aside.#obstacle;
    });
    return aside;
  }
}
