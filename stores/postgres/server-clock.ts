// A statement can wait where neither side sees it, in a pooler's queue. So it carries its deadline by the server's own
// clock, which need not agree with this machine's.

import type { Call } from '../contract/call.js';
import { monotonicTime } from '../contract/timers.js';
import { Queues } from '../scheduling/queues.js';
import type { Session } from './session.js';

/** Milliseconds since 1970. */
export const SERVER_TIME = "date_part('epoch', clock_timestamp()) * 1000";

/** Two clocks drift apart by some milliseconds in this time. */
const MAX_AGE = 300_000;

class ServerClock {
  readonly #queues = new Queues();
  #offset = 0;
  #readAt = -Infinity;

  get isKnown(): boolean {
    return monotonicTime() - this.#readAt < MAX_AGE;
  }

  /** It errs on the early side, by as long as the reading was on its way. */
  deadlineOf(call: Call): number {
    return Math.floor(monotonicTime() + call.timeLeft + this.#offset);
  }

  read(session: Session, call: Call): Promise<void> {
    return this.#queues.run('', call, async () => {
      if (this.isKnown) return;
      const [row] = await session.query(`SELECT CAST(${SERVER_TIME} AS TEXT) AS time`, [], call.aside());
      this.#readAt = monotonicTime();
      this.#offset = Number(row?.time) - this.#readAt;
    });
  }

  forget(): void {
    this.#readAt = -Infinity;
  }
}

const clocks = new WeakMap<object, ServerClock>();

export function serverClockOf({ owner }: Session): ServerClock {
  const clock = clocks.get(owner) ?? new ServerClock();
  clocks.set(owner, clock);
  return clock;
}
