import type { CopyCounts } from '../../index.js';
import { type Command, type Context, EXIT } from '../command.js';
import { Connection } from '../connection.js';
import { Misuse } from '../flags.js';
import { counted, numeral, toJson } from '../text.js';

async function run({ tokens, connection, flags, operand, output }: Context): Promise<number> {
  if (flags.partition) throw new Misuse('copy covers every partition, so it takes no --partition.');
  if (new Connection({ store: operand }).isPrivate) {
    throw new Misuse('A target in memory is discarded when the command ends. Name a file, as in sqlite:backup.db.');
  }
  const { overwrite = false, 'dry-run': dryRun = false } = flags;
  const onProgress = ({ copied, same, different }: CopyCounts): void =>
    output.progress(
      `${numeral(copied)} ${dryRun ? 'to copy' : 'copied'}, ${numeral(same)} the same, ${numeral(different)} different`,
    );

  onProgress({ copied: 0, same: 0, different: 0, extra: 0, removed: 0, damaged: 0 });
  const counts = await tokens.copyTo(operand, { overwrite, dryRun, onProgress });
  await output.counts({ ...counts });

  const { copied, same, different, extra, damaged } = counts;
  const warn = (warning: string): void => output.note(output.json ? toJson({ warning }) : warning, 'yellow');
  if (copied + same + different + damaged === 0) warn(`There are no tokens to copy in ${connection.store}.`);
  if (different > 0) warn(`The target has ${counted(different, 'different record')}, which --overwrite replaces.`);
  if (extra > 0) warn(`The target has ${counted(extra, 'extra record')}, which --overwrite removes.`);
  if (damaged > 0) warn(`The source has ${counted(damaged, 'damaged record')}, which cannot be copied.`);
  if (dryRun && !output.json) output.note('This was a dry run, so nothing was copied.');
  return different + damaged > 0 ? EXIT.refused : EXIT.success;
}

export const copy: Command = {
  name: 'copy',
  operand: 'TARGET_URL',
  summary: 'Copy everything under the prefix to another store',
  details:
    'Includes logins, hashed tokens, holds and spend keys, and needs no secret. You\n' +
    'can stop it and run it again. Exits with 1 if a token differs in the target.',
  flags: ['overwrite', 'dry-run'],
  meanings: { 'dry-run': 'Compare the stores, and change nothing', partition: 'Not for copy, which covers them all' },
  examples: ['token-action copy sqlite:backup.db', 'token-action copy sqlite:backup.db --dry-run'],
  guesses: ['backup', 'restore', 'migrate', 'move', 'sync', 'cp'],
  run,
};
