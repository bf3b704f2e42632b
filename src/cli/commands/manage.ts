// Commands on a token whose id may be lost, as on a hashed store. A row of list can then name it.

import type { TokenDescription } from '../../index.js';
import { type Command, type Context, EXIT } from '../command.js';
import { printToken } from '../describe.js';
import { escaped, toJson } from '../escape.js';
import { countIn, matchIn } from '../flags.js';
import { Misuse } from '../misuse.js';
import { queryIn } from './many-tokens.js';
import { ID, refuse } from './one-token.js';

const WHICH = ['handle', 'for', 'about', 'purpose', 'hash'] as const;
const MEANINGS = { handle: 'The handle that list shows, in place of an ID' };
const ACTORS_AT_ONCE = 1000;

/** The token, alive or still remembered. */
async function findToken({ tokens, operand, flags }: Context): Promise<TokenDescription | undefined> {
  const { handle } = flags;
  if (!handle) return (await tokens.check(operand, matchIn(flags))).token;
  if (flags.hash) throw new Misuse('--hash says how an ID is stored, so it does not go with --handle.');
  return (await tokens.list({ ...queryIn(flags, '--handle'), handle, status: 'all' }))[0];
}

export const update: Command = {
  name: 'update',
  operand: 'ID',
  takesRow: true,
  summary: "Add tries, or move a token's expiry",
  details: 'Added tries bring a used-up token back. A revoked or expired one stays dead.',
  flags: ['add-tries', 'until', 'time-zone', ...WHICH],
  meanings: { ...MEANINGS, until: "The new expiry, earlier or later: 2d, 'end of friday'" },
  examples: [
    `token-action update ${ID} --add-tries 2`,
    'token-action update --about party:420 --handle jyqj667e4j100000 --until 2d',
  ],
  guesses: ['extend', 'edit', 'change', 'set'],
  async run(context) {
    const { tokens, flags, output } = context;
    if (!flags['add-tries'] && !flags.until) throw new Misuse('update needs --add-tries or --until.');
    const change = { addTries: flags['add-tries'] ? countIn(flags, 'add-tries') : undefined, until: flags.until };
    // With no token this only reads the change, so a mistake in it is told before any store is opened.
    await tokens.update(undefined, change);

    const updated = await tokens.update(await findToken(context), change);
    if (updated) {
      await printToken(output, updated, updated.status, { ok: true });
      return EXIT.success;
    }
    const status = (await findToken(context))?.status;
    return refuse(context, status === undefined || status === 'active' ? 'not_found' : status);
  },
};

export const actors: Command = {
  name: 'actors',
  operand: 'ID',
  takesRow: true,
  summary: 'List those who have spent on a token',
  details: 'It prints one a line, in no set order. A dead token has them while remembered.',
  flags: WHICH,
  meanings: MEANINGS,
  examples: [`token-action actors ${ID}`, 'token-action actors --about party:420 --handle jyqj667e4j100000'],
  guesses: ['who', 'users', 'voters', 'guests'],
  async run(context) {
    const { tokens, output } = context;
    const token = await findToken(context);
    if (!token) return refuse(context, 'not_found');

    let isEmpty = true;
    for await (const batch of output.inBatches(tokens.actors(token), ACTORS_AT_ONCE)) {
      isEmpty = false;
      await output.print(batch.map((actor) => (output.json ? toJson({ actor }) : escaped(actor))));
    }
    if (isEmpty && output.isReadable) await output.print(['No actor has spent on this token.']);
    return EXIT.success;
  },
};
