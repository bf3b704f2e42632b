import { expectOptions, expectText } from '../checks/arguments.js';
import { MESSAGES, type Reason } from '../checks/errors.js';
import type { SchemaResult } from './payload/standard-schema.js';

/** Replacements for the default messages, by reason. */
export type RuleMessages = Partial<Readonly<Record<Reason, string>>>;

/** Why a rule refused the token. */
export interface RuleIssue {
  readonly message: string;
  readonly reason: Reason;
}

/** An async Standard Schema for a form field that contains a token's id. Outputs the id and spends nothing. */
export interface Rule {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: 'token-action';
    readonly validate: (value: unknown) => Promise<SchemaResult<string, RuleIssue>>;
    readonly types?: { readonly input: string; readonly output: string } | undefined;
  };
}

export function createRule(refusalOf: (id: unknown) => Promise<Reason | null>, messages: RuleMessages = {}): Rule {
  expectOptions(messages, Object.keys(MESSAGES), 'messages');
  for (const [reason, message] of Object.entries(messages)) expectText(message, `messages.${reason}`, 10_000);

  const validate = async (value: unknown): Promise<SchemaResult<string, RuleIssue>> => {
    const reason = await refusalOf(value);
    return reason
      ? { issues: [{ message: messages[reason] ?? MESSAGES[reason], reason }] }
      : { value: value as string };
  };
  return { '~standard': { version: 1, vendor: 'token-action', validate } };
}
