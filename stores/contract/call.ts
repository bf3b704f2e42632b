import { monotonicTime } from './timers.js';

/** Whether a failed call may have changed anything. */
export type Outcome = 'unknown' | 'not_applied';

const TOO_LATE = 'The deadline has passed.';

/** Ends the work on a call that has been abandoned. */
export const tooLate = (): Error => new Error(TOO_LATE);
export const isTooLate = (error: unknown): boolean => Object(error).message === TOO_LATE;

/** One call to a store: the time it goes by, and how far it got before its deadline. */
export class Call {
  /** The app's time when the call began. It decides expiry, whatever the backend's own clock says. */
  readonly now: number;
  readonly clock: () => number;
  /** How many milliseconds the caller waits. */
  readonly timeout: number;
  /** What leads the keys of the tokens that make this call. */
  readonly prefix: string;
  /** By the monotonic clock. A busy process is late to run the timer that abandons the call. */
  #deadline: number;
  #parent: Call | undefined;
  #outcome: Outcome = 'unknown';
  #obstacle: unknown;
  #abandoned = false;
  // Most calls have one listener, and then need no array.
  #listener: (() => void) | undefined;
  #moreListeners: (() => void)[] | undefined;

  constructor(clock: () => number, timeout: number, now: number = clock(), prefix = 'token-action') {
    this.now = now;
    this.clock = clock;
    this.timeout = timeout;
    this.prefix = prefix;
    this.#deadline = monotonicTime() + timeout;
  }

  /** What the caller is told if the call fails now. A store that says nothing gets the cautious `'unknown'`. */
  get outcome(): Outcome {
    return this.#outcome;
  }

  /** What the store last said it was waiting for. */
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

  /** Moves the deadline later or back again, for time that was not the backend's, such as loading its driver. */
  postpone(ms: number): void {
    this.#deadline += ms;
  }

  /** Says that nothing is applied so far: the command is still waiting, or the backend refused it. */
  hold(obstacle?: unknown): void {
    this.#outcome = 'not_applied';
    this.#obstacle = obstacle;
  }

  /** Says that the command goes out now. Throws if it is too late for that. */
  send(): void {
    if (!this.trySend(monotonicTime())) throw tooLate();
  }

  /** @internal */
  trySend(time: number): boolean {
    if (time >= this.#deadline) (this.#parent ?? this).abandon();
    if (this.#abandoned) return false;
    this.#outcome = 'unknown';
    this.#obstacle = undefined;
    return true;
  }

  onAbandon(listener: () => void): void {
    if (this.#abandoned) listener();
    else if (!this.#listener) this.#listener = listener;
    else if (this.#moreListeners) this.#moreListeners.push(listener);
    else this.#moreListeners = [listener];
  }

  /** For the caller, at the deadline. */
  abandon(): void {
    if (this.#abandoned) return;
    this.#abandoned = true;
    this.#listener?.();
    for (const listener of this.#moreListeners ?? []) listener();
  }

  /** A child call for a side step. It shares the deadline, and sending it does not make this call's outcome 'unknown'. */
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
