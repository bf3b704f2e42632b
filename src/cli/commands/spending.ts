// Commands that check, spend, hold and refund a token's tries.

import type { SpendDescription, SpendOptions, Token, Verdict } from '../../index.js';
import { type Command, type Context, EXIT, ID, refuse, succeed } from '../command.js';
import { printToken } from '../describe.js';
import { changeKeyIn, countIn, type Flags, ID_FLAGS, jsonIn, Misuse, matchIn } from '../flags.js';
import { BY_ID_OR_ROW, findToken } from './querying.js';

const SPEND_FLAGS = ['amount', 'up-to', 'by', 'spend-key', 'for', 'about', ...ID_FLAGS] as const;

function spendIn(flags: Flags): SpendOptions {
  const { by, 'spend-key': spendKey } = flags;
  if (flags.note && !spendKey) throw new Misuse('--note is stored with a named spend, so it needs --spend-key.');
  return {
    ...matchIn(flags),
    ...(by && { by }),
    ...(spendKey && { spendKey, note: jsonIn(flags, 'note') }),
    amount: countIn(flags, 'amount'),
    upTo: countIn(flags, 'up-to'),
  };
}

const SHOWN_SPENDS = 5;
/** Stores return spends in no order. This bound keeps `show` fast on a token with millions of spends. */
const SEARCHED_SPENDS = 10_000;

async function latestSpends({ tokens, output }: Context, token: Token): Promise<SpendDescription[]> {
  const named = new Map<string, SpendDescription>();
  let searched = 0;
  for await (const spend of tokens.spends(token)) {
    if (++searched > SEARCHED_SPENDS) {
      if (!output.json) output.note('The token has too many spends to find the latest. List them all with: spends');
      return [];
    }
    if (spend.spendKey !== null) named.set(spend.spendKey, spend);
  }
  return [...named.values()].sort((a, b) => Number(b.at) - Number(a.at)).slice(0, SHOWN_SPENDS);
}

async function printVerdict(context: Context, verdict: Verdict<Token>): Promise<number> {
  if (!verdict.ok) return refuse(context, verdict.reason, verdict.spend);
  await printToken(context.output, verdict.token, 'granted', { ok: true, amount: verdict.amount });
  return EXIT.success;
}

export const show: Command = {
  name: 'show',
  operand: 'ID',
  summary: 'Describe a token, or say why it is refused',
  details: 'Spends nothing. A dead token is shown while it is remembered, with exit code 1.',
  flags: SPEND_FLAGS,
  meanings: {
    amount: 'Check for this many tries (default: 1)',
    by: 'Check for this actor',
    'spend-key': 'Check for a spend under this key',
  },
  examples: [`token-action show ${ID}`, 'token-action show - --purpose invite --json < id.txt'],
  guesses: ['get', 'find', 'check', 'inspect', 'info', 'verify'],
  async run(context) {
    const { ok, reason, token, spend, amount } = await context.tokens.check(context.operand, spendIn(context.flags));
    if (!token) return refuse(context, 'not_found');
    const spends = await latestSpends(context, token);
    const details = { ...(context.flags['up-to'] && { amount }), ...(spends.length > 0 && { spends }) };
    await printToken(context.output, token, reason ?? 'valid', { ok, reason, spend, ...details });
    return ok ? EXIT.success : EXIT.refused;
  },
};

export const consume: Command = {
  name: 'consume',
  operand: 'ID',
  summary: 'Spend a try, or confirm a hold',
  details: 'Describes the token with the tries that are left, or says why it is refused.',
  flags: ['note', ...SPEND_FLAGS],
  examples: [`token-action consume ${ID}`, `token-action consume ${ID} --amount 2 --by user:1`],
  guesses: ['use', 'spend', 'redeem', 'confirm'],
  async run(context) {
    return printVerdict(context, await context.tokens.spend(context.operand, spendIn(context.flags)));
  },
};

export const hold: Command = {
  name: 'hold',
  operand: 'ID',
  summary: 'Set a try aside for a time',
  details:
    'Requires --spend-key and --until. To confirm the hold, consume with the same\n' +
    'key, actor and amount. To release it, refund the key.',
  flags: ['until', 'time-zone', 'note', ...SPEND_FLAGS],
  meanings: { until: 'When the hold lapses: 15m', amount: 'Tries to hold, all or none (default: 1)' },
  examples: [`token-action hold ${ID} --spend-key order-7 --until 15m`],
  guesses: ['reserve'],
  async run(context) {
    const { tokens, operand, flags } = context;
    const { 'spend-key': spendKey, until } = flags;
    if (!spendKey || !until)
      throw new Misuse('hold needs --spend-key and --until, as in --spend-key order-7 --until 15m.');
    return printVerdict(context, await tokens.hold(operand, { ...spendIn(flags), spendKey, until }));
  },
};

export const refund: Command = {
  ...BY_ID_OR_ROW,
  name: 'refund',
  summary: 'Give a spend back, or release a hold',
  details: 'Requires --spend-key or --by. If there is nothing to refund, the exit code is 1.',
  flags: ['spend-key', 'by', 'amount', 'reusable', 'change-key', ...BY_ID_OR_ROW.flags],
  meanings: {
    ...BY_ID_OR_ROW.meanings,
    'spend-key': 'The spend or the hold',
    by: 'The actor. With no key, refunds all their spends',
    amount: 'The most to give back (default: all)',
  },
  examples: [`token-action refund ${ID} --spend-key order-7`],
  guesses: ['release', 'undo', 'return'],
  async run(context) {
    const { tokens, flags, output } = context;
    const { by, 'spend-key': spendKey } = flags;
    const which = spendKey ? { spendKey, ...(by && { by }) } : by && { by };
    if (!which) throw new Misuse('refund needs --spend-key or --by.');
    const options = { ...which, amount: countIn(flags, 'amount'), reusable: flags.reusable, ...changeKeyIn(flags) };

    const token = await findToken(context);
    if (!token) return refuse(context, 'not_found');
    if (await tokens.refund(token, options)) return succeed(context, 'refunded', 'The tries were refunded.');
    if (output.json) await output.result({ json: { ok: false, reason: 'nothing_to_refund' }, readable: [], plain: [] });
    else output.note('nothing_to_refund: No matching spend or hold is left to refund.', 'red');
    return EXIT.refused;
  },
};
