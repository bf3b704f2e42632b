// Commands that only read: the tokens of a subject or a resource, and the account of one token.

import type { TokenDescription } from '../../index.js';
import { type Command, type Context, EXIT, ID, refuse } from '../command.js';
import { printList, printSpends, SORTED_ROWS } from '../describe.js';
import { ID_FLAGS, Misuse, matchIn, queryIn } from '../flags.js';
import { escaped, numeral, toJson } from '../text.js';

export const EVERY_PURPOSE = { purpose: 'Only tokens of this purpose (default: all)' };

/** For a command on a token whose id may be lost, as on a hashed store. A row of `list` can then name it. */
export const BY_ID_OR_ROW = {
  operand: 'ID',
  takesRow: true,
  flags: ['handle', 'for', 'about', ...ID_FLAGS],
  meanings: { handle: 'The handle that list shows, in place of an ID' },
} as const;

const LINES_AT_ONCE = 1000;

/** The token, alive or still remembered. */
export async function findToken({ tokens, operand, flags }: Context): Promise<TokenDescription | undefined> {
  const { handle } = flags;
  if (!handle) return (await tokens.check(operand, matchIn(flags))).token;
  const needless = flags.hash ? '--hash' : flags.typed && '--typed';
  if (needless) throw new Misuse(`${needless} says how an ID is stored, so it does not go with --handle.`);
  return (await tokens.list({ ...queryIn(flags, '--handle'), handle, status: 'all' }))[0];
}

async function printAccount<Line>(
  context: Context,
  read: (token: TokenDescription) => AsyncIterable<Line>,
  print: (lines: Line[]) => Promise<void>,
  ifEmpty: string,
): Promise<number> {
  const { output } = context;
  const token = await findToken(context);
  if (!token) return refuse(context, 'not_found');

  let isEmpty = true;
  for await (const batch of output.inBatches(read(token), LINES_AT_ONCE)) {
    isEmpty = false;
    await print(batch);
  }
  if (isEmpty && output.isReadable) await output.print([ifEmpty]);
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

export const count: Command = {
  name: 'count',
  summary: 'Count the tokens of a subject or a resource',
  details: 'It needs --for or --about, and counts the active, the used-up and the expired.',
  flags: ['for', 'about', 'purpose'],
  meanings: EVERY_PURPOSE,
  examples: ['token-action count --about sale:spring'],
  guesses: ['stats', 'total'],
  async run({ tokens, flags, output }) {
    await output.counts({ ...(await tokens.count(queryIn(flags, 'count'))) });
    return EXIT.success;
  },
};

export const actors: Command = {
  ...BY_ID_OR_ROW,
  name: 'actors',
  summary: 'List those who have spent on a token',
  details: 'It prints one a line, in no set order. A dead token has them while remembered.',
  examples: [`token-action actors ${ID}`, 'token-action actors --about party:420 --handle jyqj667e4j100000'],
  guesses: ['who', 'users', 'voters', 'guests'],
  run(context) {
    const { tokens, output } = context;
    const lineOf = (actor: string): string => (output.json ? toJson({ actor }) : escaped(actor));
    return printAccount(
      context,
      (token) => tokens.actors(token),
      (batch) => output.print(batch.map(lineOf)),
      'No actor has spent on this token.',
    );
  },
};

export const spends: Command = {
  ...BY_ID_OR_ROW,
  name: 'spends',
  summary: "List a token's spends and holds",
  details: 'It prints those that have a key or an actor, one a line and in no set order.',
  examples: [`token-action spends ${ID}`, 'token-action spends --about party:420 --handle jyqj667e4j100000'],
  guesses: ['holds', 'history', 'account', 'log'],
  run(context) {
    const { tokens, output } = context;
    return printAccount(
      context,
      (token) => tokens.spends(token),
      (batch) => printSpends(output, batch),
      'No spend on this token has a key or an actor.',
    );
  },
};
