import { expectAtMost, expectTokens } from '../checks/arguments.js';
import type { NoModels, Tokens } from '../index.js';
import { Codes } from './codes.js';
import { type CodeOptions, readSettings } from './options.js';

export type { Codes, IssueResult, VerifyResult } from './codes.js';
export type { CodeOptions } from './options.js';

/**
 * Creates short codes for people to type, with an exact limit on wrong guesses.
 *
 * @throws `TypeError` if neither `options` nor `tokens` has a secret.
 *
 * @example
 * const codes = createCodes<{ next: string }>(tokens, { purpose: 'sign-in', secret });
 * const sent = await codes.issue('ann@example.com', { next: '/home' });
 * const result = await codes.verify('ann@example.com', typed);
 */
export function createCodes<Payload = unknown, M = NoModels>(
  tokens: Pick<Tokens, 'partition'>,
  options: CodeOptions = {},
): Codes<Payload, M> {
  expectTokens(tokens, 'createCodes()');
  expectAtMost(arguments, 2, 'createCodes()', 'Give one object of options.');
  return new Codes(tokens, readSettings(options));
}
