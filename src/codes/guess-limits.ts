// The two limits on a subject's wrong guesses. A guess is counted before it is compared, so that no race and no
// failure lets one go uncounted.

import { unlessTaken } from '../checks/taken.js';
import type { Token, Tokens } from '../index.js';
import type { Owner } from './challenges.js';
import type { CodeSettings } from './options.js';

const QUIET_TIME = '720 hours';
/** More tries than a streak can use, since a used-up token cannot be extended. Its length is the tries that are gone. */
const STREAK_TRIES = 1_000_000_000;

/** A subject's counts as they were read. Only `reserve()` decides a race. */
export interface Counts {
  /** By number. `null` for one that is free. */
  readonly slots: readonly (Token | null)[];
  readonly streak: Token | null;
}

/** The right to compare one guess. */
export interface Attempt {
  readonly attemptsLeft: number;
  /** Where this attempt was the last. */
  readonly retryAt: Date | null;
  /** Takes it off the counts, for a guess that turned out not to be a wrong one. */
  release(): Promise<unknown>;
}

const slotId = (name: string, number: number): string => `${name}.${number}`;
const lengthOf = (streak: Token | null): number => (streak ? STREAK_TRIES - streak.tries : 0);

export class GuessLimits {
  /** A token for each guess, which lasts one window. A single counter would allow twice the limit around its reset. */
  readonly #slots: Tokens;
  /** A token for each subject, from which each guess in a row spends a try. */
  readonly #streaks: Tokens;
  readonly #settings: CodeSettings;

  constructor(bookkeeping: Tokens, settings: CodeSettings) {
    this.#slots = bookkeeping.purpose('attempt', { until: `${settings.window}ms`, ephemeral: true });
    this.#streaks = bookkeeping.purpose('streak', { until: QUIET_TIME, tries: STREAK_TRIES, ephemeral: true });
    this.#settings = settings;
  }

  async read(name: string): Promise<Counts> {
    const slots = Promise.all(this.#slotIds(name).map((id) => this.#slots.find(id)));
    const found = await Promise.all([slots, this.#streaks.find(name)]);
    return { slots: found[0], streak: found[1] };
  }

  /** When the subject may guess again, or `null` if it may now. */
  lockedUntil({ slots, streak }: Counts): Date | null {
    const ends: number[] = [];
    if (!slots.includes(null)) ends.push(Math.min(...slots.map((slot) => Number(slot?.expiresAt))));
    if (lengthOf(streak) >= this.#settings.maxFailures) ends.push(Number(streak?.expiresAt));
    return ends.length > 0 ? new Date(Math.max(...ends)) : null;
  }

  /** Counts one guess against both limits. `null` if others have changed the counts, and left it no room. */
  async reserve(owner: Owner, counts: Counts): Promise<Attempt | null> {
    const slots = [...counts.slots];
    for (const [number, seen] of counts.slots.entries()) {
      if (seen) continue;
      const slot = await unlessTaken(this.#slots.as(slotId(owner.name, number)).for(owner.alias));
      if (!slot) continue;
      // Those that racers took since the reading end at about the same time as this one.
      for (let earlier = 0; earlier <= number; earlier++) slots[earlier] ??= slot;
      return this.#addToStreak(owner, slot, slots);
    }
    return null;
  }

  async clear(name: string): Promise<void> {
    await Promise.all([...this.#slotIds(name).map((id) => this.#slots.destroy(id)), this.#streaks.destroy(name)]);
  }

  async #addToStreak({ name, alias }: Owner, slot: Token, slots: Counts['slots']): Promise<Attempt | null> {
    // Extended first, or the streak could expire with this guess in it.
    if (!(await this.#streaks.extend(name, QUIET_TIME))) await unlessTaken(this.#streaks.as(name).for(alias));
    const streak = await this.#streaks.consume(name);
    const release = () => Promise.all([streak?.refund(), slot.delete()]);

    const leftInStreak = this.#settings.maxFailures - lengthOf(streak);
    if (!streak || leftInStreak < 0) {
      await release();
      return null;
    }
    const attemptsLeft = Math.min(leftInStreak, slots.filter((taken) => !taken).length);
    return { attemptsLeft, retryAt: this.lockedUntil({ slots, streak }), release };
  }

  #slotIds(name: string): string[] {
    return Array.from({ length: this.#settings.attempts }, (_, number) => slotId(name, number));
  }
}
