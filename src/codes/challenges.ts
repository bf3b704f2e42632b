// A subject's code is two tokens. The challenge lies under the subject's name, and says whether there is a code and
// since when. The answer lies under an HMAC of the code, and holds the payload.

import { partlyApplied } from '../checks/errors.js';
import { HOW_TO_MAKE_A_SECRET } from '../checks/secrets.js';
import { unlessTaken } from '../checks/taken.js';
import { randomIds, type Token, type Tokens, type Verdict } from '../index.js';
import type { CodeSettings } from './options.js';

const MINUTE = 60_000;
const DAY = 86_400_000;

/** Its payload is a salt, which ties it to one answer. */
export type Challenge = Token<string>;

const newSalt = randomIds({ length: 20 });

// The name stands for the purpose and the subject, so the HMAC is bound to both.
const answerId = (name: string, salt: string, code: string): string => `${name}:${salt}:${code}`;

export class Challenges {
  readonly #challenges: Tokens<string>;
  readonly #answers: Tokens;

  constructor(keyed: Tokens, bookkeeping: Tokens, { until, cooldown }: CodeSettings) {
    // The cooldown counts from the challenge, so that is remembered for as long. Any retention covers a minute.
    const retention = cooldown > MINUTE ? `${Math.max(cooldown, DAY)}ms` : undefined;
    this.#challenges = bookkeeping.purpose<string>('challenge', { retention });
    this.#answers = keyed.purpose('answer', { until, retention: '1m' });
    if (this.#answers.hashing !== 'hmac') {
      throw new TypeError(`Codes need a secret: pass { secret }, or set TOKEN_ACTION_SECRET. ${HOW_TO_MAKE_A_SECRET}`);
    }
  }

  check(name: string): Promise<Verdict<Challenge>> {
    return this.#challenges.check(name);
  }

  /** Puts a code in place of the `earlier` one, and says when it expires. `null` if a racer's took that place. */
  async replace(name: string, earlier: Challenge | undefined, code: string, payload: unknown): Promise<Date | null> {
    const salt = newSalt();
    // The answer first: it counts for nothing without its challenge, and a bad payload then ends no earlier code.
    const answer = await this.#answers.as(answerId(name, salt, code)).with(payload);
    const expiresAt = answer.expiresAt as Date;
    try {
      await earlier?.delete();
      if (await unlessTaken(this.#challenges.as(name).until(expiresAt).with(salt))) return expiresAt;
      await answer.delete();
      return null;
    } catch (error) {
      throw partlyApplied(error);
    }
  }

  /**
   * The answer, if the code is right. No digit is ever compared with another: the store is asked for the guess's HMAC,
   * so the time that this takes cannot depend on how near the guess was.
   */
  async compare(name: string, challenge: Challenge, code: string): Promise<Token | undefined> {
    // One that has only just expired is still right. The challenge decides whether it is too late.
    return (await this.#answers.check(answerId(name, challenge.payload, code))).token;
  }

  revoke(name: string): Promise<boolean> {
    return this.#challenges.revoke(name);
  }
}
