import type { Match } from '../../index.js';
import { type Command, EXIT } from '../command.js';
import { type Flags, matchIn } from '../flags.js';
import { counted, numeral } from '../layout.js';
import { printList, SORTED_ROWS } from '../listing.js';
import { Misuse } from '../misuse.js';
import type { Output } from '../output.js';

const EVERY_PURPOSE = { purpose: 'Only tokens of this purpose (default: all)' };

export function queryIn(flags: Flags, command: string): Match {
  if (flags.for || flags.about) return matchIn(flags);
  throw new Misuse(`${command} needs --for or --about, as in --for user:1.`);
}

export async function printCount(output: Output, key: string, count: number, sentence: string): Promise<number> {
  await output.result({ json: { [key]: count }, readable: [sentence], plain: [String(count)] });
  return EXIT.success;
}

export const list: Command = {
  name: 'list',
  summary: 'List the live tokens of a subject or a resource',
  details:
    'It needs --for or --about. The newest comes first, and no id is shown.\n' +
    `In a pipe, more than ${numeral(SORTED_ROWS)} rows come in no set order.`,
  flags: ['for', 'about', 'all', 'purpose'],
  meanings: EVERY_PURPOSE,
  examples: ['token-action list --for user:1', 'token-action list --about party:420 --all --json'],
  guesses: ['ls', 'search'],
  async run({ tokens, flags, output }) {
    await printList(output, tokens, { ...queryIn(flags, 'list'), status: flags.all ? 'all' : 'active' });
    return EXIT.success;
  },
};

export const revokeAll: Command = {
  name: 'revoke-all',
  summary: 'Kill the tokens of a subject or a resource',
  details: 'It needs --for or --about, and prints how many were alive.',
  flags: ['for', 'about', 'handle', 'purpose'],
  meanings: EVERY_PURPOSE,
  examples: ['token-action revoke-all --for user:1', 'token-action revoke-all --about party:420 --purpose invite'],
  guesses: [],
  async run({ tokens, flags, output }) {
    const { handle } = flags;
    const count = await tokens.revokeAll({ ...queryIn(flags, 'revoke-all'), ...(handle && { handle }) });
    return printCount(output, 'revoked', count, `Revoked ${counted(count, 'token')}.`);
  },
};

export const prune: Command = {
  name: 'prune',
  summary: 'Remove the records that are past retention',
  details: 'It covers every purpose under the prefix, and prints how many went.',
  flags: [],
  examples: ['token-action prune --store postgres://app@localhost/app'],
  guesses: ['clean', 'cleanup', 'purge', 'gc'],
  async run({ tokens, output }) {
    const count = await tokens.prune();
    return printCount(output, 'pruned', count, `Pruned ${counted(count, 'record')}.`);
  },
};
