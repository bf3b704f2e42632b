// Read-only commands: the tokens of a subject or a resource, and the actors and spends of one token.

import type { TokenDescription } from '../../index.js';
import { type Command, type Context, EXIT, ID, refuse } from '../command.js';
import { printList, printSpends, SORTED_ROWS } from '../describe.js';
import { ID_FLAGS, Misuse, matchIn, queryIn } from '../flags.js';
import { escaped, numeral, toJson } from '../text.js';

export const EVERY_PURPOSE = { purpose: 'Only tokens of this purpose (default: all)' };

/** Shared by the commands that accept a handle from `list`, for tokens whose id is hashed or lost. */
export const BY_ID_OR_ROW = {
  operand: 'ID',
  takesRow: true,
  flags: ['handle', 'for', 'about', ...ID_FLAGS],
  meanings: { handle: 'The handle that list shows, in place of an ID' },
} as const;

const LINES_AT_ONCE = 1000;

/** Returns the token that the operand or `--handle` names, including a dead token that is still remembered. */
export async function findToken({ tokens, operand, flags }: Context): Promise<TokenDescription | undefined> {
  const { handle } = flags;
  if (!handle) return (await tokens.check(operand, matchIn(flags))).token;
  const needless = flags.hash ? '--hash' : flags.typed && '--typed';
  if (needless) throw new Misuse(`${needless} says how an ID is stored, so it cannot be used with --handle.`);
  return (await tokens.list({ ...queryIn(flags, '--handle'), handle, status: 'all', revoked: true }))[0];
}

async function printEntries<Line>(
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
    'Requires --for or --about. Lists the newest token first, and shows no ids.\n' +
    `In a pipe, more than ${numeral(SORTED_ROWS)} rows are not fully sorted.`,
  flags: ['for', 'about', 'all', 'revoked', 'purpose'],
  meanings: EVERY_PURPOSE,
  examples: ['token-action list --for user:1', 'token-action list --about team:42 --all --json'],
  guesses: ['ls', 'search'],
  async run({ tokens, flags, output }) {
    const status = flags.all ? 'all' : 'active';
    await printList(output, tokens, { ...queryIn(flags, 'list'), status, revoked: flags.revoked });
    return EXIT.success;
  },
};

export const count: Command = {
  name: 'count',
  summary: 'Count the tokens of a subject or a resource',
  details: 'Requires --for or --about. Counts active, used-up and expired tokens.',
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
  summary: 'List the actors who have spent on a token',
  details: 'Prints one actor per line, unsorted. Also works on a remembered dead token.',
  examples: [`token-action actors ${ID}`, 'token-action actors --about team:42 --handle jyqj667e4j100000'],
  guesses: ['who', 'users', 'voters', 'guests'],
  run(context) {
    const { tokens, output } = context;
    const lineOf = (actor: string): string => (output.json ? toJson({ actor }) : escaped(actor));
    return printEntries(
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
  details: 'Prints the spends that have a key or an actor, one per line and unsorted.',
  examples: [`token-action spends ${ID}`, 'token-action spends --about team:42 --handle jyqj667e4j100000'],
  guesses: ['holds', 'history', 'account', 'log'],
  run(context) {
    const { tokens, output } = context;
    return printEntries(
      context,
      (token) => tokens.spends(token),
      (batch) => printSpends(output, batch),
      'No spend on this token has a key or an actor.',
    );
  },
};
