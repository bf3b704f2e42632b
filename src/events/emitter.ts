import { expectFunction } from '../checks/arguments.js';
import { report } from '../checks/redact.js';

type Listener = (event: never) => unknown;

const EVERYWHERE = '*';

/**
 * Calls listeners synchronously and does not await them. If a listener throws or rejects, the error becomes a process
 * warning and the call's result is unchanged.
 *
 * Derived emitters share one map of listeners, keyed by channel. Two emitters for the same channel are therefore
 * interchangeable, and a channel without listeners uses no memory.
 */
export class Emitter<Events extends object> {
  readonly #names: readonly (keyof Events)[];
  #listeners = new Map<string, readonly { listener: Listener }[]>();
  /** This emitter's own channel, followed by the other channels that receive its events. */
  #channels: readonly string[] = ['', EVERYWHERE];

  constructor(names: readonly (keyof Events)[]) {
    this.#names = names;
  }

  /** Derives an emitter whose events also reach this emitter's listeners. */
  within(channel: string): Emitter<Events> {
    return this.#derive([channel, ...this.#channels]);
  }

  /** Derives an emitter whose events do not reach this emitter's listeners. */
  beside(channel: string): Emitter<Events> {
    return this.#derive([channel, EVERYWHERE]);
  }

  /** An emitter whose listeners receive the events of every channel. */
  get everywhere(): Emitter<Events> {
    return this.#derive([EVERYWHERE]);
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

  /** Whether any listener would receive this event. */
  hears(name: keyof Events): boolean {
    return this.#listeners.size > 0 && this.#channels.some((channel) => this.#listeners.has(channel + String(name)));
  }

  /** `secret` is redacted from the warning if a listener fails. */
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

  #derive(channels: readonly string[]): Emitter<Events> {
    const emitter = new Emitter<Events>(this.#names);
    emitter.#listeners = this.#listeners;
    emitter.#channels = channels;
    return emitter;
  }
}
