import { setImmediate as tick } from 'node:timers/promises';
import type { Builder, Token } from '../../index.js';
import { type Command, type Context, EXIT, interruptibly } from '../command.js';
import { jsonOf } from '../describe.js';
import { countIn, ID_FLAGS, jsonIn, LIMIT_FLAGS, Misuse } from '../flags.js';
import { findLimit } from '../shared-limit.js';
import { counted, numeral, toJson } from '../text.js';

/** The number of tokens created at once. At most this many can be stored but not yet printed. */
const BATCH = 64;

/** The builder is wrapped, because awaiting a builder would create a token. */
async function templateOf(context: Context): Promise<{ template: Builder }> {
  const { tokens, flags } = context;
  if (!flags.until && !flags.forever) throw new Misuse('A token needs an expiry. Add --until 1d, or --forever.');
  if (flags.replacing && !flags.for && !flags.about) throw new Misuse('--replacing needs --for or --about.');
  const perActor = countIn(flags, 'per-actor');

  let template = (flags.until ? tokens.until(flags.until) : tokens.forever()).tries(countIn(flags, 'tries') ?? 1);
  if (flags.from) template = template.from(flags.from);
  if (perActor) template = template.perActor(perActor);
  if (flags.with) template = template.with(jsonIn(flags, 'with'));
  if (flags.for) template = template.for(flags.for);
  if (flags.about) template = template.about(flags.about);
  const [limit, by] = [await findLimit(context), flags['within-by']];
  if (limit) template = template.within(limit, by ? { by } : {});
  return { template: flags.replacing ? template.replacing() : template };
}

async function stream(context: Context, isInterrupted: () => boolean): Promise<number> {
  const { flags, output } = context;
  const count = countIn(flags, 'count') ?? 1;
  if (flags.replacing && count > 1) throw new Misuse('--replacing leaves one token alive, so it takes no --count.');
  const { template } = await templateOf(context);
  const lineOf = (token: Token): string => (output.json ? toJson({ id: token.id, ...jsonOf(token) }) : token.id);
  let made = 0;

  while (made < count && !output.isClosed) {
    const batch = await Promise.allSettled(
      Array.from({ length: Math.min(BATCH, count - made) }, () => template.create()),
    );
    // If part of the batch failed, the other tokens are still live, so print their ids before throwing.
    const created = batch.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
    await output.print(created.map(lineOf));
    made += created.length;
    output.bar(made, count);
    // SQLite calls are synchronous, so yield to the event loop to let it handle Ctrl-C.
    await tick();

    const failure = batch.find((result) => result.status === 'rejected');
    if (!failure && !(isInterrupted() && made < count)) continue;
    if (made > 0 && !output.json) output.note(`Stopped after ${numeral(made)} of ${counted(count, 'token')}.`);
    if (failure) throw failure.reason;
    return EXIT.interrupted;
  }
  return EXIT.success;
}

export const create: Command = {
  name: 'create',
  summary: 'Make tokens, and print their ids',
  details: 'Requires --until or --forever. Each id is printed once, on its own line.',
  flags: [
    'until',
    'forever',
    'from',
    'time-zone',
    'tries',
    'per-actor',
    'with',
    'for',
    'about',
    'replacing',
    'count',
    ...LIMIT_FLAGS,
    ...ID_FLAGS,
  ],
  meanings: {
    for: 'Who may act, such as user:1',
    about: 'What the action is on, such as team:42',
    typed: 'Make short codes for people to type',
  },
  examples: [
    `token-action create --until 1d --tries 3 --with '{"team":42}'`,
    'token-action create --until 30d --about sale:spring --count 10000 > codes.txt',
  ],
  guesses: ['new', 'make', 'add', 'issue', 'generate'],
  run: (context) => interruptibly((isInterrupted) => stream(context, isInterrupted)),
};
