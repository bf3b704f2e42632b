// A statement can wait in a pooler's queue, where no timeout of the client or the server applies. So each change carries
// its deadline as a time on the server's clock. This file tracks the offset between that clock and this process's clock.

import type { Call } from '../contract/call.js';
import { monotonicTime } from '../contract/timers.js';
import { Queues } from '../scheduling/queues.js';
import type { Session } from './session.js';

/** Milliseconds since 1970. */
export const SERVER_TIME = "date_part('epoch', clock_timestamp()) * 1000";

/** The offset is measured again after this time, in which two clocks drift apart by a few milliseconds. */
const MAX_AGE = 300_000;

class ServerClock {
  readonly #queues = new Queues();
  #offset = 0;
  #readAt = -Infinity;

  get isKnown(): boolean {
    return monotonicTime() - this.#readAt < MAX_AGE;
  }

  /** The result is slightly early, by the time that the server's reply took to arrive. */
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
