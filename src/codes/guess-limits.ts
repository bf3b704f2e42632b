// Enforces two limits on a subject's wrong guesses: `attempts` in any window, and `maxFailures` in a row. A guess is
// counted before it is compared, so that no race or failure can leave a guess uncounted.

import { unlessTaken } from '../checks/taken.js';
import type { Token, Tokens } from '../index.js';
import type { Owner } from './challenges.js';
import type { CodeSettings } from './options.js';

const STREAK_LIFETIME = '720 hours';
/** A streak's length is the number of tries spent. The supply is huge because a used-up token cannot be extended. */
const STREAK_TRIES = 1_000_000_000;

/** A snapshot of a subject's counts, which may be stale. Only `reserve()` is atomic. */
export interface Counts {
  /** One entry for each allowed attempt. `null` means that the slot is free. */
  readonly slots: readonly (Token | null)[];
  readonly streak: Token | null;
}

/** Permission to compare one guess. */
export interface Attempt {
  readonly attemptsLeft: number;
  /** When the subject may guess again, if this attempt was the last. Otherwise `null`. */
  readonly retryAt: Date | null;
  /** Removes the attempt from the counts, if the guess should not count as wrong. */
  refund(): Promise<unknown>;
}

const slotId = (name: string, number: number): string => `${name}.${number}`;
const lengthOf = (streak: Token | null): number => (streak ? STREAK_TRIES - streak.tries : 0);

export class GuessLimits {
  /** One token for each guess, lasting one window. A single counter would allow twice the limit around its reset. */
  readonly #slots: Tokens;
  /** One token for each subject. Each consecutive guess spends a try. */
  readonly #streaks: Tokens;
  readonly #settings: CodeSettings;

  constructor(bookkeeping: Tokens, settings: CodeSettings) {
    this.#slots = bookkeeping.purpose('attempt', { until: `${settings.window}ms`, ephemeral: true });
    this.#streaks = bookkeeping.purpose('streak', { until: STREAK_LIFETIME, tries: STREAK_TRIES, ephemeral: true });
    this.#settings = settings;
  }

  async read(name: string): Promise<Counts> {
    const slots = Promise.all(this.#slotIds(name).map((id) => this.#slots.find(id)));
    const found = await Promise.all([slots, this.#streaks.find(name)]);
    return { slots: found[0], streak: found[1] };
  }

  /** Returns when the lock ends, or `null` if the subject is not locked. */
  lockedUntil({ slots, streak }: Counts): Date | null {
    const ends: number[] = [];
    if (!slots.includes(null)) ends.push(Math.min(...slots.map((slot) => Number(slot?.expiresAt))));
    if (lengthOf(streak) >= this.#settings.maxFailures) ends.push(Number(streak?.expiresAt));
    return ends.length > 0 ? new Date(Math.max(...ends)) : null;
  }

  /** Counts one guess against both limits. Returns `null` if concurrent guesses took the remaining attempts. */
  async reserve(owner: Owner, counts: Counts): Promise<Attempt | null> {
    const slots = [...counts.slots];
    for (const [number, seen] of counts.slots.entries()) {
      if (seen) continue;
      const slot = await unlessTaken(this.#slots.as(slotId(owner.name, number)).for(owner.alias));
      if (!slot) continue;
      // Lower slots that were free in `counts` have just been taken by concurrent guesses, and expire at about this
      // time.
      for (let earlier = 0; earlier <= number; earlier++) slots[earlier] ??= slot;
      return this.#addToStreak(owner, slot, slots);
    }
    return null;
  }

  async clear(name: string): Promise<void> {
    await Promise.all([...this.#slotIds(name).map((id) => this.#slots.destroy(id)), this.#streaks.destroy(name)]);
  }

  async #addToStreak({ name, alias }: Owner, slot: Token, slots: Counts['slots']): Promise<Attempt | null> {
    // Extend before spending. Otherwise the streak could expire just after counting this guess.
    if (!(await this.#streaks.extend(name, STREAK_LIFETIME))) await unlessTaken(this.#streaks.as(name).for(alias));
    const streak = await this.#streaks.consume(name);
    const refund = () => Promise.all([streak?.refund(), slot.delete()]);

    const leftInStreak = this.#settings.maxFailures - lengthOf(streak);
    if (!streak || leftInStreak < 0) {
      await refund();
      return null;
    }
    const attemptsLeft = Math.min(leftInStreak, slots.filter((taken) => !taken).length);
    return { attemptsLeft, retryAt: this.lockedUntil({ slots, streak }), refund };
  }

  #slotIds(name: string): string[] {
    return Array.from({ length: this.#settings.attempts }, (_, number) => slotId(name, number));
  }
}
