import { setImmediate as tick } from 'node:timers/promises';
import type { Builder, Token } from '../../index.js';
import { type Command, type Context, EXIT } from '../command.js';
import { jsonOf } from '../describe.js';
import { toJson } from '../escape.js';
import { countIn } from '../flags.js';
import { interruptibly } from '../interrupt.js';
import { counted, numeral } from '../layout.js';
import { Misuse } from '../misuse.js';

/** How many are made at once, and so the most that can be stored and not yet printed. */
const BATCH = 64;
const LARGE_COUNT = 1000;

function refuseRounded(_: string, value: unknown): unknown {
  if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  throw new Misuse('--with has a number too large to keep exactly. Put it in quotes.');
}

function readPayload(text: string): unknown {
  try {
    return JSON.parse(text, refuseRounded);
  } catch (error) {
    throw error instanceof Misuse ? error : new Misuse(`--with takes JSON, as in --with '{"party":420}'.`);
  }
}

function templateOf({ tokens, flags }: Context): Builder {
  if (flags.until && flags.forever) throw new Misuse('Give --until or --forever, and not both.');
  if (!flags.until && !flags.forever) throw new Misuse('A token needs an expiry. Add --until 1d, or --forever.');
  if (flags.replacing && !flags.for && !flags.about) throw new Misuse('--replacing needs --for or --about.');

  let template = (flags.until ? tokens.until(flags.until) : tokens.forever()).tries(countIn(flags, 'tries'));
  if (flags.with) template = template.with(readPayload(flags.with));
  if (flags.for) template = template.for(flags.for);
  if (flags.about) template = template.about(flags.about);
  return flags.replacing ? template.replacing() : template;
}

function progressOf(made: number, count: number): string {
  const bar = '#'.repeat(Math.floor((20 * made) / count)).padEnd(20, '.');
  return `[${bar}] ${numeral(made)} of ${numeral(count)}`;
}

async function stream(context: Context, isInterrupted: () => boolean): Promise<number> {
  const { flags, output } = context;
  const [template, count] = [templateOf(context), countIn(flags, 'count')];
  if (flags.replacing && count > 1) throw new Misuse('--replacing leaves one token alive, so it takes no --count.');
  const lineOf = (token: Token): string => (output.json ? toJson({ id: token.id, ...jsonOf(token) }) : token.id);
  let made = 0;

  while (made < count && !output.isClosed) {
    const batch = await Promise.allSettled(
      Array.from({ length: Math.min(BATCH, count - made) }, () => template.create()),
    );
    // Those that were stored beside a failure are alive, so they are printed first.
    const created = batch.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
    await output.print(created.map(lineOf));
    made += created.length;
    if (count >= LARGE_COUNT) output.progress(progressOf(made, count));
    // SQLite answers without a turn of the event loop, and a signal is heard only in one.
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
  details: 'It needs --until or --forever. Each id is printed once, on a line of its own.',
  flags: ['until', 'forever', 'time-zone', 'tries', 'with', 'for', 'about', 'replacing', 'count', 'purpose', 'hash'],
  meanings: { for: 'Who may act, such as user:1', about: 'What the action is on, such as party:420' },
  examples: [
    `token-action create --until 1d --tries 3 --with '{"party":420}'`,
    'token-action create --until 30d --about sale:spring --count 10000 > codes.txt',
  ],
  guesses: ['new', 'make', 'add', 'issue', 'generate'],
  run: (context) => interruptibly((isInterrupted) => stream(context, isInterrupted)),
};
