// Commands that change or remove tokens.

import type { UpdateOptions } from '../../index.js';
import { type Command, EXIT, ID, printCount, refuse, succeed } from '../command.js';
import { printToken } from '../describe.js';
import { changeKeyIn, countIn, type Flags, ID_FLAGS, jsonIn, Misuse, queryIn } from '../flags.js';
import { confirm } from '../input.js';
import { counted, escaped } from '../text.js';
import { BY_ID_OR_ROW, EVERY_PURPOSE, findToken } from './querying.js';

const CHANGE_FLAGS = ['add-tries', 'tries', 'total', 'until', 'forever', 'from', 'pause', 'resume', 'with'] as const;
const CHANGE_MEANINGS = {
  tries: 'Sets the free tries: 0 or more, or unlimited',
  until: "The new expiry, earlier or later: 2d, 'end of friday'",
  from: 'The new start, or none',
  with: 'The new payload',
};

function changeIn(flags: Flags, command: string): UpdateOptions {
  if (!CHANGE_FLAGS.some((name) => flags[name])) {
    throw new Misuse(`${command} needs a change: ${CHANGE_FLAGS.map((name) => `--${name}`).join(', ')}.`);
  }
  return {
    addTries: countIn(flags, 'add-tries'),
    tries: countIn(flags, 'tries', 0),
    total: countIn(flags, 'total', 0),
    until: flags.until,
    forever: flags.forever,
    from: flags.from === 'none' ? null : flags.from,
    paused: flags.resume ? false : flags.pause,
    payload: jsonIn(flags, 'with'),
    ...changeKeyIn(flags),
  };
}

export const update: Command = {
  ...BY_ID_OR_ROW,
  name: 'update',
  summary: "Change a token's tries, times or payload, or pause it",
  details: 'Adding tries revives a used-up token, but not a revoked or expired token.',
  flags: [...CHANGE_FLAGS, 'change-key', 'time-zone', ...BY_ID_OR_ROW.flags],
  meanings: { ...BY_ID_OR_ROW.meanings, ...CHANGE_MEANINGS },
  examples: [
    `token-action update ${ID} --add-tries 2`,
    'token-action update --about team:42 --handle jyqj667e4j100000 --until 2d',
  ],
  guesses: ['extend', 'edit', 'change', 'set', 'pause', 'resume'],
  async run(context) {
    const { tokens, flags, output } = context;
    const change = changeIn(flags, 'update');
    // With no token, update() only validates the change, so an invalid change is reported before the store is opened.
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

export const updateAll: Command = {
  name: 'update-all',
  summary: 'Update the tokens of a subject or a resource',
  details:
    'Requires --for or --about, and prints how many tokens changed. Used-up tokens\nare included, so --tries and --add-tries revive them.',
  flags: [...CHANGE_FLAGS, 'change-key', 'time-zone', 'for', 'about', 'purpose'],
  meanings: { ...EVERY_PURPOSE, ...CHANGE_MEANINGS },
  examples: [
    `token-action update-all --about sale:spring --until 'end of next friday'`,
    'token-action update-all --about sale:spring --pause',
  ],
  guesses: [],
  async run(context) {
    const { tokens, flags } = context;
    const count = await tokens.updateAll(queryIn(flags, 'update-all'), changeIn(flags, 'update-all'));
    return printCount(context, 'updated', count, `Updated ${counted(count, 'token')}.`);
  },
};

export const revoke: Command = {
  name: 'revoke',
  operand: 'ID',
  summary: 'Revoke a token',
  details: 'The token is remembered as revoked. If it was already dead, the exit code is 1.',
  flags: [...ID_FLAGS],
  examples: [`token-action revoke ${ID}`],
  guesses: ['cancel', 'kill', 'expire', 'invalidate'],
  async run(context) {
    const { tokens, operand } = context;
    if (await tokens.revoke(operand)) return succeed(context, 'revoked');
    return refuse(context, (await tokens.check(operand)).reason ?? 'not_found');
  },
};

export const revokeAll: Command = {
  name: 'revoke-all',
  summary: 'Revoke the tokens of a subject or a resource',
  details: 'Requires --for or --about, and prints how many live tokens were revoked.',
  flags: ['for', 'about', 'handle', 'purpose'],
  meanings: EVERY_PURPOSE,
  examples: ['token-action revoke-all --for user:1', 'token-action revoke-all --about team:42 --purpose invite'],
  guesses: [],
  async run(context) {
    const { tokens, flags } = context;
    const { handle } = flags;
    const count = await tokens.revokeAll({ ...queryIn(flags, 'revoke-all'), ...(handle && { handle }) });
    return printCount(context, 'revoked', count, `Revoked ${counted(count, 'token')}.`);
  },
};

export const destroy: Command = {
  name: 'destroy',
  operand: 'ID',
  summary: "Remove a token's record at once",
  details: 'Also works on a dead token. Afterwards the id is not_found.',
  flags: [...ID_FLAGS],
  examples: [`token-action destroy ${ID}`],
  guesses: ['delete', 'remove', 'rm', 'del'],
  async run(context) {
    return (await context.tokens.destroy(context.operand))
      ? succeed(context, 'destroyed')
      : refuse(context, 'not_found');
  },
};

export const prune: Command = {
  name: 'prune',
  summary: 'Remove the records that are past retention',
  details: 'Covers every purpose and partition under the prefix, and prints the count.',
  flags: [],
  examples: ['token-action prune --store postgres://app@localhost/app'],
  guesses: ['clean', 'cleanup', 'gc'],
  async run(context) {
    const count = await context.tokens.prune();
    return printCount(context, 'pruned', count, `Pruned ${counted(count, 'record')}.`);
  },
};

export const purge: Command = {
  name: 'purge',
  summary: "Remove all of a partition's data",
  details: 'Requires --partition, and asks first. Also removes logins and one-time codes.',
  flags: ['yes'],
  examples: ['token-action purge --partition acme --yes'],
  guesses: ['offboard'],
  async run(context) {
    const { tokens, flags, connection } = context;
    if (!flags.partition)
      throw new Misuse('purge removes one tenant, so it needs --partition. For old records, use prune.');
    await confirm(flags, `This removes all of the partition ${escaped(flags.partition)} from ${connection.store}.`);
    const count = await tokens.purge();
    return printCount(context, 'purged', count, `Removed ${counted(count, 'record')}.`);
  },
};

export const erase: Command = {
  name: 'erase',
  operand: 'SUBJECT',
  summary: 'Remove what is stored about a person',
  details:
    "Asks first. Removes the person's tokens, and the person's name and notes from\nother tokens. Covers every partition unless you give --partition.",
  flags: ['yes'],
  examples: ['token-action erase user:1 --yes'],
  guesses: ['forget'],
  async run(context) {
    const { tokens, operand, flags, connection } = context;
    const where = flags.partition ? `the partition ${escaped(flags.partition)}` : 'every partition';
    await confirm(flags, `This removes that person from ${where} of ${connection.store}.`);
    const count = await tokens.erase(operand);
    return printCount(context, 'erased', count, `Removed ${counted(count, 'record')}.`);
  },
};
