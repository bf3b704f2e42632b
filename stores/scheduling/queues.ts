import { type Call, tooLate } from '../contract/call.js';

class Line {
  running = 0;
  readonly waiting = new Set<() => void>();
  /** Kept, since a new iterator would step over the place of everyone who has left. It must never be run out. */
  readonly order = this.waiting.values();
}

/** Lets calls take turns, by name. One that reaches its deadline while it waits leaves the line. */
export class Turns {
  readonly #lines = new Map<string, Line>();

  /** Runs the work after all that came before it under this name, and `width` at a time. */
  async take<T>(name: string, call: Call, work: () => Promise<T>, width = 1): Promise<T> {
    call.hold();
    const line = this.#lines.get(name) ?? new Line();
    this.#lines.set(name, line);
    if (line.running < width) {
      line.running++;
    } else {
      await new Promise<void>((resolve, reject) => {
        line.waiting.add(resolve);
        call.onAbandon(() => line.waiting.delete(resolve) && reject(tooLate()));
      });
    }
    try {
      return await work();
    } finally {
      this.#pass(name, line);
    }
  }

  #pass(name: string, line: Line): void {
    const next = line.waiting.size > 0 && line.order.next().value;
    if (next && line.waiting.delete(next)) next();
    else if (--line.running === 0) this.#lines.delete(name);
  }
}

const shared = new WeakMap<object, Turns>();

/** The same `Turns` for every store over one backend. */
export function turnsOn(backend: object): Turns {
  const turns = shared.get(backend) ?? new Turns();
  shared.set(backend, turns);
  return turns;
}
