// Stores the codes of a file. The whole file is checked first, and nothing is stored if any row has an error.

import { setImmediate as tick } from 'node:timers/promises';
import { unlessTaken } from '../../checks/taken.js';
import { readTyped } from '../../checks/typed-text.js';
import { type Command, type Context, EXIT, interruptibly } from '../command.js';
import { ID_FLAGS, LIMIT_FLAGS, type LineError, Misuse } from '../flags.js';
import { findLimit } from '../shared-limit.js';
import { FirstSeen } from '../sheets/cells.js';
import type { DeadState } from '../sheets/values.js';
import type { Voucher } from '../sheets/voucher-reader.js';
import type { VoucherFile } from '../sheets/vouchers.js';
import { aligned, counted, escaped, numeral } from '../text.js';

const BATCH = 256;
const LISTED_ERRORS = 100;

type Tally = Record<'imported' | 'existing' | DeadState, number>;

const emptyTally = (): Tally => ({ imported: 0, existing: 0, ended: 0, used: 0, disabled: 0 });
const sumOf = (tally: Tally): number => Object.values(tally).reduce((sum, count) => sum + count);

const whySkipped = ({ dead, until }: Voucher): DeadState | null => dead ?? (until <= Date.now() ? 'ended' : null);

/** Throws if the file has errors. Otherwise returns the counts that an import into an empty store would produce. */
async function check({ flags, output }: Context, file: VoucherFile): Promise<Tally> {
  const [tally, seen, errors] = [emptyTally(), new FirstSeen(), [] as LineError[]];
  let errorCount = 0;
  const add = (error: LineError | null): void => {
    if (error && ++errorCount <= LISTED_ERRORS) errors.push(error);
  };
  function duplicateError({ line, code, purpose }: Voucher): LineError | null {
    const stored = flags.typed ? readTyped(code) : code;
    if (stored === null) return { line, message: 'With --typed, a code needs a letter or a digit.' };
    const earlier = seen.add(`${purpose}\0${stored}`, line);
    return earlier
      ? { line, message: `The code ${flags.typed ? 'reads' : 'is'} the same as on line ${earlier}.` }
      : null;
  }

  for await (const rows of file.read()) {
    for (const row of rows) {
      add('code' in row ? duplicateError(row) : row);
      if ('code' in row) tally[whySkipped(row) ?? 'imported']++;
    }
    output.progress(`Checked ${counted(sumOf(tally), 'row')}`);
  }
  if (errorCount === 0) return tally;
  const listed = errorCount > LISTED_ERRORS ? `, of which ${LISTED_ERRORS} are listed` : '';
  errors.sort((a, b) => a.line - b.line);
  throw new Misuse(`The file has ${counted(errorCount, 'error')}${listed}. Nothing was stored.`, errors);
}

async function storeOne(voucher: Voucher): Promise<keyof Tally> {
  const skipped = whySkipped(voucher);
  if (skipped) return skipped;
  try {
    return (await unlessTaken(voucher.builder)) ? 'imported' : 'existing';
  } catch (error) {
    // The code expired between the check above and its creation.
    if (error instanceof RangeError && whySkipped(voucher)) return 'ended';
    throw error;
  }
}

/** Returns `null` if Ctrl-C interrupted the import. */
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
      // SQLite calls are synchronous, so yield to the event loop to let it handle Ctrl-C.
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

function mappingLines(file: VoucherFile, encoding: string): string[] {
  const rows = Object.entries({ ...file.columns.mapping, encoding }).filter(([, names]) => names.length > 0);
  return aligned(rows.map(([role, names]) => [`${role}:`, escaped([names].flat().join(', '))]));
}

async function run(context: Context): Promise<number> {
  const { tokens, operand, flags, output } = context;
  // Loaded on demand, so that other commands do not pay for loading the CSV parser.
  const [{ SheetFile }, { VoucherFile }] = await Promise.all([
    import('../sheets/file.js'),
    import('../sheets/vouchers.js'),
  ]);
  const sheet = await SheetFile.open(operand, flags.encoding);
  try {
    const { name: encoding, isAssumed } = sheet.encoding;
    if (isAssumed && !output.json) {
      output.note(`The file is not UTF-8, so ${encoding} was assumed. If that is wrong, add --encoding.`, 'yellow');
    }
    output.progress('Checking the file');
    const file = await VoucherFile.survey(sheet, { tokens, limit: await findLimit(context) }, flags);
    // In a pipe the mapping goes to stderr, so that stdout has only the counts.
    if (output.isReadable) await output.print([...mappingLines(file, encoding), '']);
    else if (flags['dry-run'] && !output.json) output.note(mappingLines(file, encoding).join('\n'));

    const planned = await check(context, file);
    const tally = flags['dry-run']
      ? planned
      : await interruptibly((isInterrupted) => store(context, file, sumOf(planned), isInterrupted));
    if (!tally) return EXIT.interrupted;

    const { disabled, ...counts } = tally;
    await output.counts(disabled > 0 ? tally : counts, { columns: file.columns.mapping, encoding });
    if (flags['dry-run'] && !output.json) {
      output.note('This was a dry run. Nothing was stored, and the store was not checked for existing codes.');
    }
    return EXIT.success;
  } finally {
    await sheet.close();
  }
}

export const importCodes: Command = {
  name: 'import',
  operand: 'FILE',
  summary: 'Store the codes of a CSV file',
  details:
    'A FILE of - is read from stdin. If any row has an error, nothing is stored.\n' +
    'Codes that exist or no longer work are skipped, so an import can be repeated.\n' +
    'FIELD is code, tries, used, left, per-actor, from, until, status or payload.',
  flags: [
    'about',
    'for',
    'until',
    'forever',
    'tries',
    'per-actor',
    'column',
    'value',
    'encoding',
    'dates',
    'time-zone',
    'dry-run',
    ...LIMIT_FLAGS,
    ...ID_FLAGS,
  ],
  meanings: {
    about: 'The campaign, such as sale:spring',
    for: 'Who may act, such as partner:1',
    until: 'Expiry for rows without one: 30d, 2030-01-31',
    forever: 'Rows without an end date never expire',
    tries: 'Tries for rows without a limit, or unlimited',
    'time-zone': 'For dates without a zone (default: UTC)',
    typed: 'Find the codes however they are typed',
  },
  examples: [
    'token-action import codes.csv --about sale:spring --until 30d --typed',
    'token-action import - --column code=Code --forever --dry-run < codes.csv',
  ],
  guesses: ['load', 'upload', 'restore'],
  run,
};
