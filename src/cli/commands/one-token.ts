import { MESSAGES } from '../../checks/errors.js';
import { type Reason, type Token, TokenError } from '../../index.js';
import { type Command, type Context, EXIT } from '../command.js';
import { printToken } from '../describe.js';
import { countIn, matchIn } from '../flags.js';

export const ID = '01JF8Z3V6QH2M9XK4T7R5B0WNC';

export async function refuse({ output, connection }: Context, reason: Reason): Promise<number> {
  if (output.json) {
    await output.result({ json: { ok: false, reason }, readable: [], plain: [] });
  } else {
    output.note(`${reason}: ${MESSAGES[reason]}`, 'red');
    // The usual cause is not the id, but a store or a purpose other than the app's.
    if (reason === 'not_found') output.note(`Looked in ${connection}.`);
  }
  return EXIT.refused;
}

async function succeed({ output }: Context, done: string): Promise<number> {
  await output.result({ json: { ok: true }, readable: [`The token is ${done}.`], plain: [done] });
  return EXIT.success;
}

export const show: Command = {
  name: 'show',
  operand: 'ID',
  summary: 'Describe a token, or say why it is refused',
  details: 'Spends nothing. A dead token is shown while it is remembered, with exit code 1.',
  flags: ['for', 'about', 'purpose', 'hash'],
  examples: [`token-action show ${ID}`, 'token-action show - --purpose invite --json < id.txt'],
  guesses: ['get', 'find', 'check', 'inspect', 'info', 'verify'],
  async run(context) {
    const { ok, reason, token } = await context.tokens.check(context.operand, matchIn(context.flags));
    if (!token) return refuse(context, 'not_found');
    await printToken(context.output, token, reason ?? 'valid', { ok, reason });
    return ok ? EXIT.success : EXIT.refused;
  },
};

export const consume: Command = {
  name: 'consume',
  operand: 'ID',
  summary: 'Spend a try',
  details: 'Describes the token with the tries that are left, or says why it is refused.',
  flags: ['amount', 'by', 'for', 'about', 'purpose', 'hash'],
  examples: [`token-action consume ${ID}`, `token-action consume ${ID} --amount 2 --by user:1`],
  guesses: ['use', 'spend', 'redeem'],
  async run(context) {
    const { tokens, operand, flags, output } = context;
    const options = { ...matchIn(flags), ...(flags.by && { by: flags.by }), amount: countIn(flags, 'amount') };
    let token: Token;
    try {
      token = await tokens.consumeOrFail(operand, options);
    } catch (error) {
      if (error instanceof TokenError) return refuse(context, error.reason);
      throw error;
    }
    await printToken(output, token, 'granted', { ok: true });
    return EXIT.success;
  },
};

export const revoke: Command = {
  name: 'revoke',
  operand: 'ID',
  summary: 'Kill a token',
  details: 'It is then remembered as revoked. One that is dead already gives exit code 1.',
  flags: ['purpose', 'hash'],
  examples: [`token-action revoke ${ID}`],
  guesses: ['cancel', 'kill', 'expire', 'invalidate'],
  async run(context) {
    const { tokens, operand } = context;
    if (await tokens.revoke(operand)) return succeed(context, 'revoked');
    return refuse(context, (await tokens.check(operand)).reason ?? 'not_found');
  },
};

export const destroy: Command = {
  name: 'destroy',
  operand: 'ID',
  summary: "Remove a token's record at once",
  details: 'It works on a dead token too. From then on the id is not_found.',
  flags: ['purpose', 'hash'],
  examples: [`token-action destroy ${ID}`],
  guesses: ['delete', 'remove', 'rm', 'del'],
  async run(context) {
    return (await context.tokens.destroy(context.operand))
      ? succeed(context, 'destroyed')
      : refuse(context, 'not_found');
  },
};
