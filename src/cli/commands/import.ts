// Stores the codes of a file. It reads the file twice: to find every fault, and only if there is none, to store it.

import { setImmediate as tick } from 'node:timers/promises';
import { unlessTaken } from '../../checks/taken.js';
import { readTyped } from '../../checks/typed-text.js';
import { type Command, type Context, EXIT, interruptibly } from '../command.js';
import { type Fault, ID_FLAGS, Misuse } from '../flags.js';
import { FirstSeen } from '../sheets/cells.js';
import type { Voucher, VoucherFile } from '../sheets/vouchers.js';
import { aligned, counted, escaped, numeral } from '../text.js';

const BATCH = 256;
const LISTED_FAULTS = 100;
/** A day before the last time that the core takes. */
const FAR_OFF = Date.UTC(9999, 11, 31);

type Tally = Record<'imported' | 'existing' | 'ended' | 'used', number>;

const emptyTally = (): Tally => ({ imported: 0, existing: 0, ended: 0, used: 0 });
const sumOf = (tally: Tally): number => Object.values(tally).reduce((sum, count) => sum + count);

const whySkipped = ({ tries, until }: Voucher): 'used' | 'ended' | null =>
  tries === 0 ? 'used' : until <= Date.now() ? 'ended' : null;

/** Throws the file's faults, or says what an import into an empty store would do. */
async function check({ flags, output }: Context, file: VoucherFile): Promise<Tally> {
  const [tally, seen, faults] = [emptyTally(), new FirstSeen(), [] as Fault[]];
  let faultCount = 0;
  const add = (fault: Fault | null): void => {
    if (fault && ++faultCount <= LISTED_FAULTS) faults.push(fault);
  };
  function clashOf({ line, code, purpose }: Voucher): Fault | null {
    const stored = flags.typed ? readTyped(code) : code;
    if (stored === null) return { line, message: 'With --typed, a code needs a letter or a digit.' };
    const earlier = seen.add(`${purpose}\0${stored}`, line);
    return earlier
      ? { line, message: `The code ${flags.typed ? 'reads' : 'is'} the same as on line ${earlier}.` }
      : null;
  }

  output.progress('Checking the file');
  add(await file.settleDates());
  for await (const rows of file.read()) {
    for (const row of rows) {
      add('code' in row ? clashOf(row) : row);
      if ('code' in row) tally[whySkipped(row) ?? 'imported']++;
    }
    output.progress(`Checked ${counted(sumOf(tally), 'row')}`);
  }
  if (faultCount === 0) return tally;
  const listed = faultCount > LISTED_FAULTS ? `, of which ${LISTED_FAULTS} are listed` : '';
  faults.sort((a, b) => a.line - b.line);
  throw new Misuse(`The file has ${counted(faultCount, 'fault')}${listed}. Nothing was stored.`, faults);
}

async function storeOne(voucher: Voucher): Promise<keyof Tally> {
  const { builder, paused, from, until, tokens } = voucher;
  const skipped = whySkipped(voucher);
  if (skipped) return skipped;
  try {
    // No token can be made paused. It is made with a start that is out of reach, so that it is never open in between.
    const token = await unlessTaken(paused ? builder.from(new Date(Math.min(until - 1, FAR_OFF))) : builder);
    if (token && paused) await tokens.update(token, { paused, from });
    return token ? 'imported' : 'existing';
  } catch (error) {
    // Its end came while it waited its turn.
    if (error instanceof RangeError && whySkipped(voucher)) return 'ended';
    throw error;
  }
}

/** `null` if it was interrupted. */
async function store(
  { output }: Context,
  file: VoucherFile,
  total: number,
  isInterrupted: () => boolean,
): Promise<Tally | null> {
  const tally = emptyTally();
  for await (const rows of file.read()) {
    const vouchers = rows.filter((row) => 'code' in row);
    while (vouchers.length > 0) {
      const batch = await Promise.allSettled(vouchers.splice(0, BATCH).map(storeOne));
      for (const result of batch) if (result.status === 'fulfilled') tally[result.value]++;
      output.bar(sumOf(tally), total);
      // SQLite answers at once, so without this pause the event loop would never get to hear Ctrl-C.
      await tick();

      const failure = batch.find((result) => result.status === 'rejected');
      if (!failure && !(isInterrupted() && sumOf(tally) < total)) continue;
      if (!output.json)
        output.note(
          `Stopped after ${numeral(sumOf(tally))} of ${counted(total, 'row')}. Run the same import again to finish.`,
        );
      if (failure) throw failure.reason;
      return null;
    }
  }
  return tally;
}

async function run(context: Context): Promise<number> {
  const { tokens, operand, flags, output } = context;
  // Loaded here, so that no other command pays for the CSV parser.
  const { VoucherFile } = await import('../sheets/vouchers.js');
  const file = await VoucherFile.open(operand, tokens, flags);
  try {
    const planned = await check(context, file);
    const tally = flags['dry-run']
      ? planned
      : await interruptibly((isInterrupted) => store(context, file, sumOf(planned), isInterrupted));
    if (!tally) return EXIT.interrupted;

    if (output.isReadable) {
      await output.print([...aligned(file.columns.map(([field, name = '']) => [`${field}:`, escaped(name)])), '']);
    }
    await output.counts(tally);
    if (flags['dry-run'] && !output.json)
      output.note('A dry run: nothing was stored, and the store was not asked which codes exist.');
    return EXIT.success;
  } finally {
    await file.close();
  }
}

export const importCodes: Command = {
  name: 'import',
  operand: 'FILE',
  summary: 'Store the codes of a CSV file',
  details:
    'A FILE of - is read from stdin. If any row has a fault, nothing is stored.\n' +
    'Codes that exist, have ended or are used up are skipped, so it can be run again.',
  flags: [
    'about',
    'for',
    'until',
    'forever',
    'tries',
    'per-actor',
    'column',
    'dates',
    'time-zone',
    'dry-run',
    ...ID_FLAGS,
  ],
  meanings: {
    about: 'The campaign, such as sale:spring',
    for: 'Who may act, such as partner:1',
    until: 'The end of rows that have none: 30d, 2030-01-31',
    forever: 'Rows that have no end never expire',
    tries: 'The tries of rows that have none (default: 1)',
    'time-zone': 'For dates that name none (default: UTC)',
    typed: 'Find the codes however they are typed',
  },
  examples: [
    'token-action import codes.csv --about sale:spring --until 30d --typed',
    'token-action import - --column code=Code --forever --dry-run < codes.csv',
  ],
  guesses: ['load', 'upload', 'restore'],
  run,
};
