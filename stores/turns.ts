import type { Call } from './call.js';

/** Lets calls take turns, by name. One that reaches its deadline while it waits leaves the line. */
export class Turns {
  readonly #lines = new Map<string, Set<() => void>>();

  /** Runs the work once all that came before it under this name has settled. */
  async take<T>(name: string, call: Call, work: () => Promise<T>): Promise<T> {
    call.hold();
    const line = this.#lines.get(name);
    if (line) {
      await new Promise<void>((resolve, reject) => {
        line.add(resolve);
        call.onAbandon(() => line.delete(resolve) && reject(new Error('The deadline has passed.')));
      });
    } else {
      this.#lines.set(name, new Set());
    }
    try {
      return await work();
    } finally {
      this.#pass(name);
    }
  }

  #pass(name: string): void {
    const line = this.#lines.get(name);
    const next = line?.values().next().value;
    if (next && line.delete(next)) next();
    else this.#lines.delete(name);
  }
}

const shared = new WeakMap<object, Turns>();

/** The same `Turns` for every store over one backend. */
export function turnsOn(backend: object): Turns {
  const turns = shared.get(backend) ?? new Turns();
  shared.set(backend, turns);
  return turns;
}
