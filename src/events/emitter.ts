import { expectFunction } from '../checks/arguments.js';
import { report } from '../checks/redact.js';

type Listener = (event: never) => unknown;

/**
 * Calls listeners at once and does not wait for them. One that throws or rejects changes no result, and is reported
 * as a process warning.
 */
export class Emitter<Events extends object> {
  readonly #names: readonly (keyof Events)[];
  readonly #parent: Emitter<Events> | undefined;
  readonly #listeners = new Map<keyof Events, readonly { listener: Listener }[]>();

  /** The parent's listeners hear this emitter's events too. */
  constructor(names: readonly (keyof Events)[], parent?: Emitter<Events>) {
    this.#names = names;
    this.#parent = parent;
  }

  /** Returns a function that unsubscribes. */
  on<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => unknown): () => void {
    if (!this.#names.includes(name)) throw new TypeError(`on() takes one of: ${this.#names.join(', ')}.`);
    const subscription = { listener: expectFunction(listener, 'A listener') };
    this.#listeners.set(name, [...(this.#listeners.get(name) ?? []), subscription]);
    return () => {
      const others = (this.#listeners.get(name) ?? []).filter((other) => other !== subscription);
      if (others.length > 0) this.#listeners.set(name, others);
      else this.#listeners.delete(name);
    };
  }

  hears(name: keyof Events): boolean {
    return this.#listeners.has(name) || this.#parent?.hears(name) === true;
  }

  /** `secret` is cleared from the report of a listener's failure. */
  emit<Name extends keyof Events>(name: Name, event: Events[Name], secret?: string): void {
    if (!this.hears(name)) return;
    for (const { listener } of this.#listeners.get(name) ?? []) {
      (async () => listener(event as never))().catch((error) => {
        report(`A listener for '${String(name)}' failed`, error, secret);
      });
    }
    this.#parent?.emit(name, event, secret);
  }
}
