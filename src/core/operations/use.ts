import { expectFunction } from '../../checks/arguments.js';
import { isFailure, statusOfReturned, statusOfThrown } from '../../checks/failure.js';
import { report } from '../../checks/redact.js';
import type { UseOptions } from '../config/options.js';
import type { Settings } from '../config/settings.js';
import type { Token } from '../token.js';
import { readSpend } from './read-options.js';
import { spendToken } from './spend.js';
import { orFail } from './verdict.js';

export async function useToken<Result>(
  settings: Settings,
  id: unknown,
  action: (token: Token) => Result | PromiseLike<Result>,
  options: UseOptions = {},
): Promise<Result> {
  expectFunction(action, 'The action');
  const spend = readSpend(settings, options, 'use()', ['refund']);
  const { refund = true } = options;
  if (typeof refund !== 'boolean') expectFunction(refund, 'refund, if it is not true or false,');

  // Spend first: were the action to run first, two callers could both pass on the last try.
  const token = orFail(await spendToken(settings, id, spend));

  async function giveBack(failure: unknown): Promise<void> {
    try {
      if (typeof refund === 'boolean' ? refund : await refund(failure, token)) await token.refund();
    } catch (error) {
      report('An action failed, and its try could not be refunded', error, token.id);
    }
  }

  let result: Result;
  try {
    result = await action(token);
  } catch (thrown) {
    if (isFailure(statusOfThrown(thrown))) await giveBack(thrown);
    throw thrown;
  }
  if (isFailure(statusOfReturned(result))) await giveBack(result);
  return result;
}
