import { Call } from '../contract/call.js';

/**
 * Represents several calls that share one command. Marking the joint call as sent or not applied marks each member.
 *
 * The deadline is the earliest of the members' deadlines, so nothing is sent for a member that has timed out. But while a
 * write is in flight, a member's timeout does not abandon the joint call, because the other members need the reply.
 */
export class JointCall extends Call {
  readonly #members: readonly Call[];

  constructor(members: readonly Call[]) {
    const { clock, prefix, timeout } = members[0] as Call;
    super(clock, timeout, Math.max(...members.map((call) => call.now)), prefix);
    this.postpone(Math.min(...members.map((call) => call.timeLeft)) - this.timeLeft);
    this.#members = members;
    this.markNotApplied();
    let waiting = members.length;
    const onTimeout = (): void => {
      if (--waiting === 0 || this.outcome === 'not_applied') this.abandon();
    };
    for (const call of members) call.onAbandon(onTimeout);
  }

  override markNotApplied(obstacle?: unknown): void {
    super.markNotApplied(obstacle);
    for (const call of this.#members) call.markNotApplied(obstacle);
    // A member timed out while a write was in flight. That write has now failed, so the others can go in a new batch.
    if (this.#members.some((call) => call.abandoned)) this.abandon();
  }

  /** @internal */
  override trySend(time: number): boolean {
    if (this.#members.some((call) => call.abandoned)) this.abandon();
    if (super.trySend(time) && this.#members.every((call) => call.trySend(time))) return true;
    // A member may have passed its deadline by a fraction of a millisecond, after earlier members were marked as sent.
    this.markNotApplied(this.obstacle);
    this.abandon();
    return false;
  }
}
