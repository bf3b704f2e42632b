import { createHash } from 'node:crypto';
import { expectAtMost } from '../checks/arguments.js';
import { partlyApplied } from '../checks/errors.js';
import { report } from '../checks/redact.js';
import { aliasOf } from '../checks/secrets.js';
import { type Observe, observing } from '../events/observing.js';
import type { NoModels, Party, Snapshot, Tokens } from '../index.js';
import { type Challenge, Challenges, type NewCode, type Owner } from './challenges.js';
import { readCode } from './digits.js';
import { type Attempt, GuessLimits } from './guess-limits.js';
import type { CodeSettings } from './options.js';

/** Declares absent fields as `undefined`, so that a result can be destructured before narrowing. */
type Without<Name extends string> = { readonly [Key in Name]?: undefined };

/** The result of `issue()`: the code to send, or why no code was issued and when to retry. */
export type IssueResult =
  | ({ readonly ok: true; readonly code: string; readonly expiresAt: Date } & Without<'reason' | 'retryAt'>)
  | ({
      readonly ok: false;
      readonly reason: 'too_soon' | 'locked';
      readonly retryAt: Date;
    } & Without<'code' | 'expiresAt'>);

type Miss =
  /** `retryAt` is set if this guess used the last attempt. */
  | { readonly reason: 'wrong'; readonly attemptsLeft: number; readonly retryAt?: Date }
  | ({ readonly reason: 'locked'; readonly retryAt: Date } & Without<'attemptsLeft'>)
  | ({ readonly reason: 'malformed' | 'expired' | 'not_found' } & Without<'attemptsLeft' | 'retryAt'>);

/** The result of `verify()`. Test `ok`. */
export type VerifyResult<Payload = unknown> =
  | ({ readonly ok: true; readonly payload: Payload } & Without<'reason' | 'attemptsLeft' | 'retryAt'>)
  | ({ readonly ok: false } & Miss & Without<'payload'>);

/** Hides the code from JSON and `inspect`, so that `res.json(result)` cannot leak the code to the requester. */
function issued({ code, expiresAt }: NewCode): IssueResult {
  const shown = { value: () => ({ ok: true, expiresAt }) };
  return Object.defineProperties({ ok: true, code, expiresAt } as const, {
    toJSON: shown,
    [Symbol.for('nodejs.util.inspect.custom')]: shown,
  });
}

/** How often a guess rereads the counts after losing a race for an attempt. Usually the subject is then locked. */
const MAX_ROUNDS = 4;

type PayloadArgument<Payload> = undefined extends Payload ? [payload?: Payload] : [payload: Payload];

/** Issues and verifies one-time codes. Returned by `createCodes()`. */
export class Codes<Payload = unknown, M = NoModels> {
  readonly #settings: CodeSettings;
  readonly #tokens: Tokens;
  readonly #challenges: Challenges;
  readonly #limits: GuessLimits;
  readonly #observe: Observe;

  /** @internal */
  constructor(root: Pick<Tokens, 'partition'>, settings: CodeSettings) {
    this.#settings = settings;
    this.#tokens = (root as Tokens).layer('codes', { secret: settings.secret, hash: true });
    // Records that contain no code use no secret, so that changing the secret does not reset the counts.
    const bookkeeping = (root as Tokens).layer('codes', { secret: null, hash: false, models: {} });
    this.#challenges = new Challenges(this.#tokens, bookkeeping, settings);
    this.#limits = new GuessLimits(bookkeeping, settings);
    const observe = observing(bookkeeping);
    this.#observe = (operation, run) => observe(operation, run, settings.purpose);
  }

  /**
   * Creates a code for the subject and invalidates the previous code. The counts of wrong guesses are not reset.
   *
   * @example
   * const sent = await codes.issue(email, { next: '/home' });
   * if (sent.ok) await sendMail(email, `Your code is ${sent.code}.`);
   */
  async issue(subject: Party, ...[payload]: PayloadArgument<Payload>): Promise<IssueResult> {
    expectAtMost(arguments, 2, 'issue()');
    const owner = this.#ownerOf(subject);
    return this.#observe('codes.issue', () => this.#issue(owner, payload));
  }

  async #issue(owner: Owner, payload: unknown): Promise<IssueResult> {
    const { cooldown } = this.#settings;
    const { verdict, lockedUntil } = await this.#read(owner.name);
    const now = this.#tokens.now();
    const nextAt = cooldown > 0 && verdict.token ? Number(verdict.token.createdAt) + cooldown : now;
    if (lockedUntil) return { ok: false, reason: 'locked', retryAt: new Date(Math.max(Number(lockedUntil), nextAt)) };
    if (nextAt > now) return { ok: false, reason: 'too_soon', retryAt: new Date(nextAt) };

    const made = await this.#challenges.replace(owner, verdict.token, payload);
    if (made) return issued(made);
    return { ok: false, reason: 'too_soon', retryAt: new Date(this.#tokens.now() + cooldown) };
  }

  /**
   * Checks what the subject typed, which may be any value from a request. The right code succeeds once. Test
   * `result.ok`: the result is always an object, so `if (await codes.verify(…))` would accept every guess.
   *
   * @throws `TokenStoreError` if the store is unavailable.
   *
   * @example
   * const result = await codes.verify(email, req.body.code);
   * if (result.ok) signIn(email, result.payload.next);
   */
  async verify(subject: Party, typed: unknown): Promise<VerifyResult<Snapshot<Payload, M>>> {
    expectAtMost(arguments, 2, 'verify()');
    const owner = this.#ownerOf(subject);
    return this.#observe('codes.verify', () => this.#verify(owner, typed));
  }

  async #verify(owner: Owner, typed: unknown): Promise<VerifyResult<Snapshot<Payload, M>>> {
    const { name } = owner;
    const code = readCode(typed, this.#settings.digits);
    if (code === null) return { ok: false, reason: 'malformed' };

    for (let round = 0; round < MAX_ROUNDS; round++) {
      const { verdict, counts, lockedUntil } = await this.#read(name);
      if (lockedUntil) return { ok: false, reason: 'locked', retryAt: lockedUntil };
      if (!verdict.ok) return { ok: false, reason: verdict.reason === 'expired' ? 'expired' : 'not_found' };
      try {
        const attempt = await this.#limits.reserve(owner, counts);
        if (attempt) return (await this.#guess(name, verdict.token, code, attempt)) as VerifyResult<never>;
      } catch (error) {
        throw partlyApplied(error);
      }
    }
    return { ok: false, reason: 'locked', retryAt: new Date(this.#tokens.now()) };
  }

  /** Invalidates the subject's code, and returns whether there was a valid code. Keeps the counts and the cooldown. */
  async revoke(subject: Party): Promise<boolean> {
    expectAtMost(arguments, 1, 'revoke()');
    const { name } = this.#ownerOf(subject);
    return this.#observe('codes.revoke', () => this.#challenges.revoke(name));
  }

  /** Resets the subject's counts of wrong guesses. Call this only after verifying the person's identity another way. */
  async unlock(subject: Party): Promise<void> {
    expectAtMost(arguments, 1, 'unlock()');
    const { name } = this.#ownerOf(subject);
    await this.#observe('codes.unlock', () => this.#limits.clear(name)).catch((error) =>
      Promise.reject(partlyApplied(error)),
    );
  }

  async #read(name: string) {
    const [verdict, counts] = await Promise.all([this.#challenges.check(name), this.#limits.read(name)]);
    return { verdict, counts, lockedUntil: this.#limits.lockedUntil(counts) };
  }

  async #guess(name: string, challenge: Challenge, code: string, attempt: Attempt): Promise<VerifyResult> {
    // Check the challenge again. The right code may have been used meanwhile, which clears the counts, and guesses that
    // were already waiting must not benefit from the freed attempts.
    const { ok, token } = await this.#challenges.check(name);
    if (!ok || token.handle !== challenge.handle) return this.#tooLate(challenge, attempt);

    const answer = await this.#challenges.compare(name, challenge, code);
    if (!answer) return this.#wrong(await this.#challenges.wasReplaced(name, challenge.payload, code), attempt);
    if (!(await challenge.consume())) return this.#tooLate(challenge, attempt);

    // The code is already spent, so throwing now would reject a user who typed the right code.
    await this.#limits.clear(name).catch((error) => report('A code was right, but its counts were not cleared', error));
    return { ok: true, payload: answer.payload };
  }

  /** A replaced code costs no attempt, because the user has probably just opened the older mail. */
  async #wrong(wasReplaced: boolean, { attemptsLeft, retryAt, refund }: Attempt): Promise<VerifyResult> {
    if (!wasReplaced) return { ok: false, reason: 'wrong', attemptsLeft, ...(retryAt && { retryAt }) };
    await refund();
    return { ok: false, reason: 'wrong', attemptsLeft: attemptsLeft + 1 };
  }

  async #tooLate({ expiresAt }: Challenge, attempt: Attempt): Promise<VerifyResult> {
    await attempt.refund();
    return { ok: false, reason: Number(expiresAt) <= this.#tokens.now() ? 'expired' : 'not_found' };
  }

  #ownerOf(subject: Party): Owner {
    const person = String(this.#tokens.refer(subject, 'The subject'));
    const parts = [this.#settings.purpose, person];
    return { name: createHash('sha256').update(JSON.stringify(parts)).digest('base64url'), alias: aliasOf(person) };
  }
}
