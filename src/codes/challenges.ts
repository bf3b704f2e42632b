// A subject's code is two tokens. The challenge lies under the subject's name, and says whether there is a code and
// since when. The answer lies under an HMAC of the code, and holds the payload.
//
// A resend adds random characters to the salt of the code that it replaces. So the earlier salts are the beginnings
// of the current one, and their answers, which are stored until they expire anyway, can still be found.

import { partlyApplied } from '../checks/errors.js';
import { HOW_TO_MAKE_A_SECRET } from '../checks/secrets.js';
import { unlessTaken } from '../checks/taken.js';
import { randomIds, type Token, type Tokens, type Verdict } from '../index.js';
import { randomCode } from './digits.js';
import type { CodeSettings } from './options.js';

const MINUTE = 60_000;
const DAY = 86_400_000;

/** Its payload is a salt, which ties it to one answer. */
export type Challenge = Token<string>;

/** A subject as two digests, so that it is short whatever the subject, and no record spells an address. */
export interface Owner {
  /** Stands for the purpose and the subject, and is in the ids of the records. */
  readonly name: string;
  /** The records are bound to it, since `erase()` knows no purpose and so cannot work out the name. */
  readonly alias: string;
}

export interface NewCode {
  readonly code: string;
  readonly expiresAt: Date;
}

const [FIRST_SALT, SALT_PER_RESEND] = [20, 8];
/** After that many in a row the salt starts anew, since a wrong guess costs a read for each of them. */
const MOST_RESENDS = 10;

const newSalt = randomIds({ length: FIRST_SALT });
const moreSalt = randomIds({ length: SALT_PER_RESEND });

function saltsBefore(salt: string): string[] {
  const length = (salt.length - FIRST_SALT) / SALT_PER_RESEND;
  return Array.from({ length }, (_, resends) => salt.slice(0, FIRST_SALT + resends * SALT_PER_RESEND));
}

function saltAfter(earlier: Challenge | undefined): string {
  const isResend = earlier?.status === 'active' && saltsBefore(earlier.payload).length < MOST_RESENDS;
  return isResend ? earlier.payload + moreSalt() : newSalt();
}

// The name stands for the purpose and the subject, so the HMAC is bound to both.
const answerId = (name: string, salt: string, code: string): string => `${name}:${salt}:${code}`;

export class Challenges {
  readonly #challenges: Tokens<string>;
  readonly #answers: Tokens;
  readonly #digits: number;

  constructor(keyed: Tokens, bookkeeping: Tokens, { until, cooldown, digits }: CodeSettings) {
    this.#digits = digits;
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

  /** Puts a new code in place of the `earlier` one. `null` if a racer's took that place. */
  async replace({ name, alias }: Owner, earlier: Challenge | undefined, payload: unknown): Promise<NewCode | null> {
    const salt = saltAfter(earlier);
    // A replaced code can be typed for free, so it must never be the live one too.
    let code = randomCode(this.#digits);
    while (await this.wasReplaced(name, salt, code)) code = randomCode(this.#digits);

    // The answer first: it counts for nothing without its challenge, and a bad payload then ends no earlier code.
    const answer = await this.#answers
      .as(answerId(name, salt, code))
      .for(alias)
      .with(payload);
    const expiresAt = answer.expiresAt as Date;
    try {
      await earlier?.delete();
      if (await unlessTaken(this.#challenges.as(name).for(alias).until(expiresAt).with(salt)))
        return { code, expiresAt };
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

  /** Whether this is one of the codes that resends replaced on the way to this salt. */
  async wasReplaced(name: string, salt: string, code: string): Promise<boolean> {
    const lookups = saltsBefore(salt).map((earlier) => this.#answers.check(answerId(name, earlier, code)));
    return (await Promise.all(lookups)).some(({ token }) => token);
  }

  revoke(name: string): Promise<boolean> {
    return this.#challenges.revoke(name);
  }
}
