import { expectFunction } from '../checks/arguments.js';
import { report } from '../checks/redact.js';

type Listener = (event: never) => unknown;

const EVERYWHERE = '*';

/**
 * Calls listeners at once and does not wait for them. One that throws or rejects changes no result, and is reported
 * as a process warning.
 *
 * Emitters that are made from one another keep their listeners together, by channel. So two for the same channel are
 * alike, and one that nobody listens to takes up no room.
 */
export class Emitter<Events extends object> {
  readonly #names: readonly (keyof Events)[];
  #listeners = new Map<string, readonly { listener: Listener }[]>();
  /** Its own, and then those that hear it too. */
  #channels: readonly string[] = ['', EVERYWHERE];

  constructor(names: readonly (keyof Events)[]) {
    this.#names = names;
  }

  /** An emitter that this one's listeners hear too. */
  within(channel: string): Emitter<Events> {
    return this.#on([channel, ...this.#channels]);
  }

  /** An emitter that this one's listeners do not hear. */
  beside(channel: string): Emitter<Events> {
    return this.#on([channel, EVERYWHERE]);
  }

  /** Its listeners hear every channel. */
  get everywhere(): Emitter<Events> {
    return this.#on([EVERYWHERE]);
  }

  /** Returns a function that unsubscribes. */
  on<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => unknown): () => void {
    if (!this.#names.includes(name)) throw new TypeError(`on() takes one of: ${this.#names.join(', ')}.`);
    const subscription = { listener: expectFunction(listener, 'A listener') };
    const topic = this.#channels[0] + String(name);
    this.#listeners.set(topic, [...(this.#listeners.get(topic) ?? []), subscription]);
    return () => {
      const others = (this.#listeners.get(topic) ?? []).filter((other) => other !== subscription);
      if (others.length > 0) this.#listeners.set(topic, others);
      else this.#listeners.delete(topic);
    };
  }

  hears(name: keyof Events): boolean {
    return this.#listeners.size > 0 && this.#channels.some((channel) => this.#listeners.has(channel + String(name)));
  }

  /** `secret` is cleared from the report of a listener's failure. */
  emit<Name extends keyof Events>(name: Name, event: Events[Name], secret?: string): void {
    if (this.#listeners.size === 0) return;
    for (const channel of this.#channels) {
      for (const { listener } of this.#listeners.get(channel + String(name)) ?? []) {
        (async () => listener(event as never))().catch((error) => {
          report(`A listener for '${String(name)}' failed`, error, secret);
        });
      }
    }
  }

  #on(channels: readonly string[]): Emitter<Events> {
    const emitter = new Emitter<Events>(this.#names);
    emitter.#listeners = this.#listeners;
    emitter.#channels = channels;
    return emitter;
  }
}
