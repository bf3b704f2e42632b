import { Call } from '../contract/call.js';

/** Stands for calls that share one statement. It has their earliest deadline, and what happens to it happens to each. */
export class JointCall extends Call {
  readonly #calls: readonly Call[];

  constructor(calls: readonly Call[]) {
    const { clock, prefix } = calls[0] as Call;
    const timeLeft = Math.floor(Math.min(...calls.map((call) => call.timeLeft)));
    super(clock, timeLeft, Math.max(...calls.map((call) => call.now)), prefix);
    this.#calls = calls;
    this.hold();
    const abandon = (): void => this.abandon();
    for (const call of calls) call.onAbandon(abandon);
  }

  override hold(obstacle?: unknown): void {
    super.hold(obstacle);
    for (const call of this.#calls) call.hold(obstacle);
  }

  /** @internal */
  override trySend(time: number): boolean {
    return super.trySend(time) && this.#calls.every((call) => call.trySend(time));
  }
}
