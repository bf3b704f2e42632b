import { expectAtMost, expectBoolean, expectOptions, expectTokens } from '../checks/arguments.js';
import { HOW_TO_MAKE_A_SECRET } from '../checks/secrets.js';
import { randomIds, type Secret, type Tokens, type When } from '../index.js';
import { CancellationTokens } from './cancellation-tokens.js';
import type { FoundParty } from './parties.js';

export type { CancellationsOf, CancellationTokens } from './cancellation-tokens.js';
export type { Cancellation, CancellationDescription, CancellationEvents, Parties, PartyMatch } from './parties.js';

/** Options of `createCancellationTokens()`. */
export interface CancellationOptions {
  /** Required, unless `CANCELLATION_TOKEN_HASH_KEY` or the core's secret is set. Pass a list to rotate secrets. */
  secret?: Secret | undefined;
  /** The start of each token. Default `'ct_'`. */
  prefix?: string | undefined;
  /** A link's lifetime. Default `'7 days'`. */
  until?: When | undefined;
  /** How long a used, expired or revoked link still reports the reason. Default `'7 days'`. */
  retention?: string | undefined;
  /** Keeps earlier links for the same cancellable and tokenable valid. Using any link uses all. Default `false`. */
  keepEarlier?: boolean | undefined;
}

/**
 * Creates links that let one person cancel one thing, once, without logging in.
 *
 * @throws `TypeError` if no secret is available.
 *
 * @example
 * const cancellations = createCancellationTokens<Booking, User>(tokens, { secret });
 * const id = await cancellations.create(booking, user);
 * const { cancellable, tokenable } = await cancellations.consumeOrFail(id);
 */
export function createCancellationTokens<Cancellable = FoundParty, Tokenable = FoundParty>(
  tokens: Pick<Tokens, 'purpose'>,
  options: CancellationOptions = {},
): CancellationTokens<Cancellable, Tokenable> {
  expectAtMost(arguments, 2, 'createCancellationTokens()', 'Give one object of options.');
  expectTokens(tokens, 'createCancellationTokens()');
  expectOptions(options, ['secret', 'prefix', 'until', 'retention', 'keepEarlier'], 'createCancellationTokens()');
  const { prefix = 'ct_', until = '7 days', retention = '7 days', keepEarlier = false } = options;
  const { secret = process.env.CANCELLATION_TOKEN_HASH_KEY || undefined } = options;

  const generator = randomIds({ prefix, length: 64 });
  const links = tokens.purpose('cancellation', { secret, generator, until, retention });
  if (links.hashing === 'hmac') return new CancellationTokens(links, expectBoolean(keepEarlier, 'keepEarlier'));
  throw new TypeError(
    `Cancellation tokens need a secret: pass { secret }, or set CANCELLATION_TOKEN_HASH_KEY. ${HOW_TO_MAKE_A_SECRET}`,
  );
}
