import { expectAtMost, expectBoolean, expectOptions, expectTokens } from '../checks/arguments.js';
import { HOW_TO_MAKE_A_SECRET } from '../checks/secrets.js';
import { randomIds, type Secret, type Tokens, type When } from '../index.js';
import { CancellationTokens } from './cancellation-tokens.js';
import type { FoundParty } from './parties.js';

export type { CancellationsOf, CancellationTokens } from './cancellation-tokens.js';
export type { Cancellation, CancellationDescription, CancellationEvents, Parties, PartyMatch } from './parties.js';

export interface CancellationOptions {
  /** Default: `CANCELLATION_TOKEN_HASH_KEY`, else the core's secret. One of them is required. A list rotates. */
  secret?: Secret | undefined;
  /** Leads each token. Default `'ct_'`. */
  prefix?: string | undefined;
  /** Default `'7 days'`. */
  until?: When | undefined;
  /** How long a dead token can still give its reason. Default `'7 days'`. */
  retention?: string | undefined;
  /** A new link leaves the pair's earlier ones alive, and using one uses them all. Default `false`. */
  keepEarlier?: boolean | undefined;
}

/**
 * Links that let one person cancel one thing, once, without logging in.
 *
 * @example
 * const cancellations = createCancellationTokens<Booking, User>(tokens, { secret });
 * const plain = await cancellations.create(booking, user);
 * const { cancellable, tokenable } = await cancellations.consumeOrFail(plain);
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
