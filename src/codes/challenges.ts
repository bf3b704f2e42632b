// A code is stored as two tokens. The challenge, keyed by subject, records that a code exists and when it was issued.
// The answer, keyed by an HMAC of the code, contains the payload.
//
// A resend appends random characters to the previous salt. Earlier salts are therefore prefixes of the current salt,
// which lets us find the answers of replaced codes until those answers expire.

import { partlyApplied } from '../checks/errors.js';
import { HOW_TO_MAKE_A_SECRET } from '../checks/secrets.js';
import { unlessTaken } from '../checks/taken.js';
import { randomIds, type Token, type Tokens, type Verdict } from '../index.js';
import { randomCode } from './digits.js';
import type { CodeSettings } from './options.js';

const MINUTE = 60_000;
const DAY = 86_400_000;

/** The payload is a salt, which links the challenge to one answer. */
export type Challenge = Token<string>;

/** Identifies a subject by two digests, so that ids have a fixed length and no record reveals an address. */
export interface Owner {
  /** A digest of the purpose and the subject, used in the records' ids. */
  readonly name: string;
  /** A digest of the subject alone, stored as the records' subject so that `erase()` finds every purpose. */
  readonly alias: string;
}

export interface NewCode {
  readonly code: string;
  readonly expiresAt: Date;
}

const [FIRST_SALT, SALT_PER_RESEND] = [20, 8];
/** After this many resends in a row the salt is reset, because a wrong guess costs one read for each resend. */
const MAX_RESENDS = 10;

const newSalt = randomIds({ length: FIRST_SALT });
const moreSalt = randomIds({ length: SALT_PER_RESEND });

function saltsBefore(salt: string): string[] {
  const length = (salt.length - FIRST_SALT) / SALT_PER_RESEND;
  return Array.from({ length }, (_, resends) => salt.slice(0, FIRST_SALT + resends * SALT_PER_RESEND));
}

function saltAfter(earlier: Challenge | undefined): string {
  const isResend = earlier?.status === 'active' && saltsBefore(earlier.payload).length < MAX_RESENDS;
  return isResend ? earlier.payload + moreSalt() : newSalt();
}

// `name` covers the purpose and the subject, so the HMAC is bound to both.
const answerId = (name: string, salt: string, code: string): string => `${name}:${salt}:${code}`;

export class Challenges {
  readonly #challenges: Tokens<string>;
  readonly #answers: Tokens;
  readonly #digits: number;

  constructor(keyed: Tokens, bookkeeping: Tokens, { until, cooldown, digits }: CodeSettings) {
    this.#digits = digits;
    // The cooldown is measured from the challenge, so retain the challenge that long. Retention is never under a
    // minute.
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

  /** Replaces the `earlier` code with a new code. Returns `null` if a concurrent call stored its code first. */
  async replace({ name, alias }: Owner, earlier: Challenge | undefined, payload: unknown): Promise<NewCode | null> {
    const salt = saltAfter(earlier);
    // Guessing a replaced code costs no attempt, so the new code must differ from every replaced code.
    let code = randomCode(this.#digits);
    while (await this.wasReplaced(name, salt, code)) code = randomCode(this.#digits);

    // Store the answer first. An answer is useless without a challenge, and an invalid payload then leaves `earlier`
    // valid.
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
   * Returns the answer if the code is right. The guess is looked up by its HMAC and never compared digit by digit, so
   * timing does not reveal how close the guess was.
   */
  async compare(name: string, challenge: Challenge, code: string): Promise<Token | undefined> {
    // Accept an answer that has just expired. The challenge alone decides whether the code has expired.
    return (await this.#answers.check(answerId(name, challenge.payload, code))).token;
  }

  /** Returns whether `code` was replaced by one of the resends that led to `salt`. */
  async wasReplaced(name: string, salt: string, code: string): Promise<boolean> {
    const lookups = saltsBefore(salt).map((earlier) => this.#answers.check(answerId(name, earlier, code)));
    return (await Promise.all(lookups)).some(({ token }) => token);
  }

  revoke(name: string): Promise<boolean> {
    return this.#challenges.revoke(name);
  }
}
